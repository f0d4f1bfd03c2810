interface Coupon {
  percentOff: number;
  expires: string;
}

const COUPONS: Record<string, Coupon> = {
  SPRING20: { percentOff: 20, expires: '2020-05-31' },
};

export function redeemCoupon(code: string): number {
  const coupon = COUPONS[code];
  if (!coupon) return 0;
  if (new Date(coupon.expires) < new Date()) {
    throw new RangeError(`Coupon ${code} expired on ${coupon.expires}`);
  }
  return coupon.percentOff / 100;
}
