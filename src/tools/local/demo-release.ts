// What the agent reports and the map is uploaded under. A frame is mapped only when the two agree.
export const DEMO_SERVICE = 'demo-shop';
export const DEMO_VERSION = '1.0.0';
export const DEMO_BUNDLE = 'shop.min.js';
