export function reserve(item) {
  if (item.stock < 1) {
    throw new RangeError(`${item.name} is out of stock`);
  }
  item.stock -= 1;
}
