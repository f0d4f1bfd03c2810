export default function fail() {
  throw new Error('out of stock');
}
