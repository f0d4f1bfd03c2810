// A shop's page. The agent's options come as JSON in the query, so that one bundle serves every test.
import { init } from '@elastic/apm-rum';
import { reserve } from './cart.js';

const { apiUrl, ...options } = JSON.parse(new URLSearchParams(location.search).get('options'));
init(options);

const items = [{ name: 'teapot', stock: 0 }];

document.querySelector('[name=reserve]').addEventListener('click', () => items.forEach(reserve));
document.querySelector('[name=checkout]').addEventListener('click', () => fetch(`${apiUrl}/checkout`));
