// The demo page's agent and its source map upload share these values, because frames are mapped only if they agree.
export const DEMO_SERVICE = 'demo-shop';
export const DEMO_VERSION = '1.0.0';
export const DEMO_BUNDLE = 'shop.min.js';
