'use client';
import { useEffect, useRef } from 'react';
import { start } from '../../../src/start.ts';

export default function CartPage() {
  const button = useRef();
  function onCheckout(event) {
    return event.basket.items; // throws page in onCheckout
  }
  useEffect(() => {
    start({ page: () => setTimeout(button.current.click.bind(button.current)) });
  }, []);
  return <button type="button" ref={button} onClick={onCheckout} />;
}
