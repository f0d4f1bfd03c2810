function resize(image: { size?: { width: number } }): number {
  return image.size.width; // throws worker in resize
}

function compress(name: string): never {
  throw new RangeError(name); // throws otherWorker in compress
}

self.onmessage = ({ data }) => (data === 'worker' ? resize(data) : compress(data));
