import { init } from '@elastic/apm-rum';
import { DEMO_SERVICE, DEMO_VERSION } from '../../local/demo-release.ts';
import { Basket, placeOrder } from './basket.ts';

init({
  serviceName: DEMO_SERVICE,
  serviceVersion: DEMO_VERSION,
  environment: 'demo',
  serverUrl: document.documentElement.dataset.serverUrl,
});

function onOrderClick(): void {
  const basket = new Basket([18, 24]);
  document.title = placeOrder(basket, 'SPRING20');
}

function showWhatTheBrowserSaw({ error }: ErrorEvent): void {
  document.querySelector('#stack')?.replaceChildren(String(error?.stack).replaceAll(location.origin, ''));
  document.querySelector('#thrown')?.removeAttribute('hidden');
}

document.querySelector('#order')?.addEventListener('click', onOrderClick);
addEventListener('error', showWhatTheBrowserSaw);
