import { redeemCoupon } from './coupons.ts';

export class Basket {
  readonly prices: number[];

  constructor(prices: number[]) {
    this.prices = prices;
  }

  totalWith(coupon: string): number {
    const subtotal = this.prices.reduce((sum, price) => sum + price, 0);
    const discount = subtotal * redeemCoupon(coupon);
    return subtotal - discount;
  }
}

export function placeOrder(basket: Basket, coupon: string): string {
  const total = basket.totalWith(coupon);
  return `Charged $${total.toFixed(2)}`;
}
