interface Order {
  customer?: { address: { city: string } };
  pay?: () => void;
}

function declared(input: string): never {
  throw new Error(input); // throws declared in declared
}

const arrow = (input: string): never => {
  throw new TypeError(input); // throws arrow in arrow
};

const expression = function ownName(input: string): never {
  throw new RangeError(input); // throws expression in ownName
};

const cityOf = (order: Order): string => order.customer.address.city; // throws property in cityOf

function settle(order: Order): string {
  order.pay(); // throws notCallable in settle
  return 'paid';
}

function outer(input: string): void {
  function inner(depth: number): number {
    if (depth === 3) throw new Error(input); // throws recursive in inner
    return inner(depth + 1) + 1; // calls in inner
  }
  inner(0); // calls in outer
}

function* pages(input: string): Generator<number> {
  yield 1;
  throw new Error(input); // throws generator in pages
}

async function fetchPrice(input: string): Promise<number> {
  await Promise.resolve();
  throw new Error(input); // throws awaited in fetchPrice
}

function parseConfig<Config>(text: string): Config {
  const trimmed = text.trim();
  return JSON.parse(trimmed) as Config; // throws builtIn in parseConfig
}

function withDefault(
  input: string,
  size: number = new Array(-input.length).length, // throws parameter in withDefault
): number {
  return size;
}

function afterUnicode(input: string): string {
  const label = `注文 😀 ${input}`;
  return decodeURIComponent(`${label} 😀 é %`); // throws unicode in afterUnicode
}

function rethrow(input: string): void {
  try {
    JSON.parse(input);
  } catch (cause) {
    throw new Error(input, { cause }); // throws rethrown in rethrow
  }
}

enum Status {
  Open,
  Closed,
}

function describe(status: Status): string {
  switch (status) {
    case Status.Open:
      return 'open';
    case Status.Closed:
      return 'closed';
    default:
      throw new Error(`status ${status}`); // throws switched in describe
  }
}

namespace Tax {
  export function rateFor(country: string): number {
    throw new Error(country); // throws namespaced in rateFor
  }
}

function invariant(condition: unknown, message: string): void {
  if (!condition) throw new Error(message); // calls in invariant
}

function checkOrder(order: { card?: string; address?: string }): void {
  invariant(order.card, 'no card'); // calls in checkOrder
  invariant(order.address, 'no address'); // calls in checkOrder
}

function totalOf(order: Record<string, { price: number }>): number {
  const item = order.item.price; // throws itemPrice in totalOf
  return item + order.gift.price; // throws giftPrice in totalOf
}

const handlers: Record<string, (input: string) => void> = {};
handlers.onMessage = (input) => {
  throw new Error(input); // throws assigned in onMessage
};

export const functionFailures: Record<string, (input: string) => unknown> = {
  declared,
  arrow,
  expression,
  property: () => cityOf({}), // calls in property
  notCallable: () => settle({}), // calls in notCallable
  noCard: (input) => checkOrder({ address: input }), // calls in noCard
  noAddress: (input) => checkOrder({ card: input }), // calls in noAddress
  itemPrice: (input) => totalOf({ gift: { price: input.length } }), // calls in itemPrice
  giftPrice: (input) => totalOf({ item: { price: input.length } }), // calls in giftPrice
  recursive: outer,
  generator: (input) => [...pages(input)].length, // calls in generator
  awaited: fetchPrice,
  builtIn: parseConfig,
  parameter: withDefault,
  unicode: afterUnicode,
  rethrown: rethrow,
  switched: (input) => describe(input.length), // calls in switched
  namespaced: Tax.rateFor,
  assigned: handlers.onMessage,
  shorthand(input) {
    throw new Error(input); // throws shorthand in shorthand
  },
  quoted: {
    'on-load': (input: string) => {
      throw new Error(input); // throws quoted in on-load
    },
  }['on-load'],
  callback(input) {
    const items = [input];
    const checks = [
      (item: string) => {
        throw new Error(item); // throws callback in <anonymous>
      },
    ];
    items.forEach(checks[0]); // calls in callback
  },
  timer(input) {
    const onTimeout = () => {
      throw new Error(input); // throws timer in onTimeout
    };
    setTimeout(onTimeout);
  },
  chained(input) {
    return Promise.resolve(input).then(function onResolved(value) {
      throw new Error(value); // throws chained in onResolved
    });
  },
};
