/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import { render } from 'preact';
import { useCallback } from 'preact/hooks';

function Price({ amount }: { amount?: number }) {
  return <b>{amount.toFixed(2)}</b>; // throws component in Price
}

const Checkout = ({ label }: { label: string }) => {
  const onPay = useCallback(() => {
    throw new Error(label); // throws hook in onPay
  }, [label]);
  return <button type="button" onClick={onPay} />;
};

export const viewFailures: Record<string, (input: string) => unknown> = {
  component() {
    render(<Price />, document.createElement('div')); // calls in component
  },
  hook(input) {
    const root = document.createElement('div');
    render(<Checkout label={input} />, root);
    root.querySelector('button').click(); // calls in hook
  },
};
