// Failures that browsers report differently, or whose frames differ from build to build.
import { h, render } from 'preact';

class PaymentError extends Error {
  constructor(message: string) {
    super(message); // calls in PaymentError
    this.name = new.target.name;
  }
}

class CardDeclined extends PaymentError {
  constructor(readonly card: string) {
    super(`declined: ${card}`); // calls in CardDeclined
  }
}

function charge(input: string): never {
  throw new PaymentError(input); // throws subclass in charge
}

function authorise(input: string): never {
  throw new CardDeclined(input); // throws subclassTwice in authorise
}

async function loadStock(input: string): Promise<number> {
  await Promise.resolve();
  throw new Error(input); // throws awaitingCallers in loadStock
}

async function reserve(input: string): Promise<number> {
  return (await loadStock(input)) - 1; // calls in reserve
}

async function loadRate(input: string): Promise<number> {
  await Promise.resolve();
  throw new Error(input); // throws awaitingAll in loadRate
}

// Methods, because a minifier would fold a chain of functions into one.
class Layers {
  route(input: string): number {
    return this.authenticate(input) + 1; // calls in route
  }
  authenticate(input: string): number {
    return this.parse(input) + 1; // calls in authenticate
  }
  parse(input: string): number {
    return this.descend(input, 9) + 1; // calls in parse
  }
  descend(input: string, depth: number): number {
    return (depth ? this.descend(input, depth - 1) : this.store(input)) + 1; // calls in descend
  }
  store(input: string): number {
    throw new Error(input); // throws deep in store
  }
}

function runTemplate(input: string): unknown {
  return new Function('order', 'return order.lines.length')(input); // throws newFunction in runTemplate
}

function runFormula(): unknown {
  // biome-ignore lint/security/noGlobalEval: the frames of evaluated code are what is tested
  return globalThis.eval('(function formula(order) { return order.total.net; })({})'); // throws evaluated in runFormula
}

function addScript(properties: { src?: string; text?: string }): void {
  document.head.append(Object.assign(document.createElement('script'), properties));
}

/** A handler in the page's own HTML, which no map covers, is called by a library that has one. */
function clickInline(onClick: () => void): void {
  const root = document.createElement('div');
  render(h('button', { onClick }), root);
  const button = root.querySelector('button');
  setTimeout(button.click.bind(button));
}

const inWorker = (input: string): void =>
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }).postMessage(input);

export const browserFailures: Record<string, (input: string) => unknown> = {
  subclass: charge,
  subclassTwice: authorise,
  async awaitingCallers(input) {
    return (await reserve(input)) > 0; // calls in awaitingCallers
  },
  async awaitingAll(input) {
    return (await Promise.all([loadRate(input)])).length; // calls in awaitingAll
  },
  deep: (input) => new Layers().route(input), // calls in deep
  newFunction: runTemplate,
  evaluated: runFormula,
  worker: inWorker,
  otherWorker: inWorker,
  blob() {
    const code = 'function track(event) { return event.target.id; }\ntrack({});';
    addScript({ src: URL.createObjectURL(new Blob([code], { type: 'text/javascript' })) });
  },
  inlinePay: () => clickInline(window.onPay),
  inlineSearch: () => clickInline(window.onSearch),
  rejectedTimeout: () => Promise.reject('timed out'),
  rejectedOffline: () => Promise.reject('offline'),
};
