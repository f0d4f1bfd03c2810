class OutOfStock extends Error {} // calls in OutOfStock

abstract class Store<Item> {
  protected items: Item[] = [];

  remove(item: Item): void {
    if (!this.items.includes(item)) throw new Error(`no ${item}`); // throws inherited in remove
  }
}

class Cart extends Store<string> {
  constructor(private readonly owner: string) {
    super();
    if (owner === 'constructed') throw new Error(owner); // throws constructed in Cart
  }

  static restore(json: string): Cart {
    throw new SyntaxError(json); // throws static in restore
  }

  add(item: string): void {
    throw new OutOfStock(item); // throws method in add
  }

  get total(): number {
    throw new Error(this.owner); // throws getter in total
  }

  set coupon(code: string) {
    throw new Error(code); // throws setter in coupon
  }

  #validate(): void {
    throw new Error(this.owner); // throws private in #validate
  }

  submit(): void {
    this.#validate(); // calls in submit
  }

  onClear = (): void => {
    throw new Error(this.owner); // throws field in onClear
  };

  async save(): Promise<void> {
    await null;
    throw new Error(this.owner); // throws asyncMethod in save
  }

  override remove(item: string): void {
    super.remove(item); // calls in remove
  }
}

const Session = class {
  expire(reason: string): void {
    throw new Error(reason); // throws classExpression in expire
  }
};

export const classFailures: Record<string, (input: string) => unknown> = {
  constructed: (input) => new Cart(input), // calls in constructed
  static: (input) => Cart.restore(input), // calls in static
  method: (input) => new Cart(input).add(input), // calls in method
  getter: (input) => new Cart(input).total, // calls in getter
  setter(input) {
    new Cart(input).coupon = input; // calls in setter
  },
  private: (input) => new Cart(input).submit(), // calls in private
  field: (input) => new Cart(input).onClear(), // calls in field
  asyncMethod: (input) => new Cart(input).save(), // calls in asyncMethod
  inherited: (input) => new Cart(input).remove(input), // calls in inherited
  classExpression: (input) => new Session().expire(input), // calls in classExpression
};
