/** Goes into the HTML of each build's page. */
export const INLINE_SCRIPT = `
function onPay(event) { return event.order.total; }
function onSearch(event) { return event.query.text; }
`;
