import { expect, test } from 'vitest';
import { attributes, exception, sdk, span } from '../../support/otlp.ts';
import { drafted } from './drafted.ts';

function errorOf(language, text, message = 'no') {
  const record = { attributes: exception('Failure', message, text) };
  return drafted('logs', [record], sdk('shop', language)).documents[0].error;
}

/** Each frame as one line, with `*` after a library's. */
const framesOf = ({ exception: [{ stacktrace = [] }] }) =>
  stacktrace.map(({ module, classname, function: name, filename, line, library_frame }) =>
    [module, classname, name, filename, line?.number, line?.column, library_frame && '*'].filter(Boolean).join(' '),
  );

const NODE = `TypeError: no
    at Cart.total [as sum] (/srv/node_modules/cart/index.js:5:9)
    at Array.map (<anonymous>)
    at new Order (C:\\Program Files (x86)\\shop\\order.js:12:3)
    at eval (eval at run (/srv/app.js:1:1), <anonymous>:1:1)
    at async file:///srv/app.mjs:3:1
    at process.processTicksAndRejections (node:internal/process/task_queues:85:11) {
  [cause]: Error: inner
      at inner (/srv/inner.js:1:1)
}`;

const FIREFOX = `total@https://cdn.example/@scope/shop.js?v=2#debugId=85314830-023f-4cf1-a267-535f4e37bb17:1:210
map@[native code]
async*pay/<@https://shop.example/:14:7
@https://shop.example/app.js line 3 > eval:1:1
@https://shop.example/app.js:3:5
`;

const PYTHON = `Traceback (most recent call last):
  File "/srv/db.py", line 3, in connect
    raise OSError()
OSError

The above exception was the direct cause of the following exception:

Traceback (most recent call last):
  File "/usr/lib/python3.11/threading.py", line 975, in run
    self._target()
  File "/srv/app.py", line 18, in pay
    charge(card)
    ^^^^^^^^^^^^
  File "/srv/.venv/lib/python3.11/site-packages/stripe/api.py", line 7, in charge
Failure: no
`;

const PYTHON_GROUP = `  + Exception Group Traceback (most recent call last):
  |   File "/srv/app.py", line 9, in main
  |     raise ExceptionGroup("no", errors)
  | ExceptionGroup: no (1 sub-exception)
  +-+---------------- 1 ----------------
    | Traceback (most recent call last):
    |   File "/srv/task.py", line 2, in task
    +------------------------------------`;

const DOTNET = `Shop.Failure: no\r
 ---> System.IO.IOException: inner\r
   at Shop.Disk.Read() in /src/Disk.cs:line 3\r
   --- End of inner exception stack trace ---\r
   at System.Linq.Enumerable.First[TSource](IEnumerable\`1 source)\r
   at Shop.Cart..ctor(String id) in C:\\src\\My Shop\\Cart.cs:line 12\r
--- End of stack trace from previous location ---\r
   bei Shop.Api.<Pay>d__14.MoveNext() in /src/Api.cs:Zeile 40.`;

const GO = `goroutine 7 [running]:
go.opentelemetry.io/otel/sdk/trace.recordStackTrace()
\t/root/go/pkg/mod/go.opentelemetry.io/otel/sdk@v1.44.0/trace/span.go:560 +0x3b
shop/cart.(*Cart).Total(0xc000010000, {0x1, 0x2})
\t/src/shop/cart/cart.go:21 +0x1d
github.com/go-chi/chi/v5.(*Mux).ServeHTTP(...)
\t/root/go/pkg/mod/github.com/go-chi/chi/v5@v5.2.1/mux.go:90
net/http.(*conn).serve(0xc0000b4000)
\t/usr/local/go/src/net/http/server.go:2102 +0x625
created by net/http.(*Server).Serve in goroutine 1
\t/usr/local/go/src/net/http/server.go:3454 +0x485
`;

const JAVA_OF_TWO_LINES = `shop.Failure: two
lines
\tat java.base/java.util.Optional.orElseThrow(Optional.java:403)
\tat shop.Cart.total(Cart.java:66)
Caused by: java.lang.Error
\tat shop.Disk.read(Disk.java:1)`;

// Ruby 3.1 and PHP 8.2 printed the next two.
const RUBY = `/srv/app/models/cart.rb:7:in \`rescue in pay': cannot pay (ArgumentError)
second line
\tfrom /srv/vendor/bundle/ruby/3.1.0/gems/rack-3.0.8/lib/rack.rb:1:in \`call'
\tfrom /srv/app/models/cart.rb:10:in \`<main>'
/srv/app/models/cart.rb:3:in \`block in total': undefined method \`price' for nil:NilClass (NoMethodError)
\tfrom /srv/app/models/cart.rb:3:in \`each'
`;

const PHP = String.raw`DivisionByZeroError: Division by zero in /srv/src/Cart.php:2
Stack trace:
#0 /srv/src/Cart.php(2): intdiv(1, 0)
#1 [internal function]: Shop\Cart->Shop\{closure}(0)
#2 /srv/src/Cart.php(3): Shop\Cart->total(Array, 'a (b): c')
#3 {main}

Next RuntimeException: cannot pay in /srv/src/Cart.php:3
Stack trace:
#0 /srv/vendor/slim/App.php(1): Shop\Cart::pay()
#1 /srv/src/Cart.php(4): Slim\App->run(Object(Closure))
#2 {main}`;

const PHP_FROM_SDK = `Shop.Failure: no
\tat Illuminate.Database.Connection.run(Connection.php:825)
\tat Shop.Cart.{closure:/srv/src/Cart.php:8}(Cart.php:9)
\tat {main}(index.php:17)`;

const REACTOR = `java.lang.IllegalStateException: no
\tat org.springframework.web.Exchange.wrap(Exchange.java:141)
\tSuppressed: The stacktrace has been enhanced by Reactor, refer to additional information below: 
Error has been observed at the following site(s):
\t*__checkpoint ⇢ Request to GET /stock
Original Stack Trace:
\t\tat org.springframework.web.Exchange.wrap(Exchange.java:141)
\t\tat shop.Cart.load(Cart.java:55) ~[shop.jar:1.0]
\tSuppressed: java.lang.Exception: #block terminated with an error
\t\tat reactor.core.publisher.Mono.block(Mono.java:1)
Caused by: java.net.ConnectException: refused
\tat io.netty.Socket.connect(Socket.java:1)`;

const SAMPLES = [
  [
    'ruby',
    RUBY,
    '/srv/app/models/cart.rb in rescue in pay',
    ['rescue in pay /srv/app/models/cart.rb 7', 'call lib/rack.rb 1 *', '<main> /srv/app/models/cart.rb 10'],
  ],
  [
    'php',
    PHP,
    '/srv/src/Cart.php in pay',
    ['Shop\\Cart pay /srv/src/Cart.php 3', 'Slim\\App run /srv/vendor/slim/App.php 1 *', '{main} /srv/src/Cart.php 4'],
  ],
  [
    'php',
    PHP_FROM_SDK,
    'Cart.php in {closure}',
    [
      'Illuminate.Database.Connection run Connection.php 825 *',
      'Shop.Cart {closure} Cart.php 9',
      '{main} index.php 17',
    ],
  ],
  [
    'java',
    REACTOR,
    'Cart.java in load',
    ['org.springframework.web.Exchange wrap Exchange.java 141 *', 'shop.Cart load Cart.java 55'],
  ],
  [
    'nodejs',
    NODE,
    'C:\\Program Files (x86)\\shop\\order.js in new Order',
    [
      'Cart.total [as sum] /srv/node_modules/cart/index.js 5 9 *',
      'new Order C:\\Program Files (x86)\\shop\\order.js 12 3',
      'async <anonymous> /srv/app.mjs 3 1',
      'process.processTicksAndRejections node:internal/process/task_queues 85 11 *',
    ],
  ],
  [
    'webjs',
    FIREFOX,
    '@scope/shop.js in total',
    ['total @scope/shop.js 1 210', 'async*pay/< (inline script) 14 7', '<anonymous> app.js 3 5'],
  ],
  [
    'python',
    PYTHON,
    '/srv/app.py in pay',
    ['charge stripe/api.py 7 *', 'pay /srv/app.py 18', 'run threading.py 975 *'],
  ],
  [
    'dotnet',
    DOTNET,
    'Cart.cs in .ctor',
    ['System.Linq.Enumerable First[TSource] *', 'Shop.Cart .ctor Cart.cs 12', 'Shop.Api.<Pay>d__ MoveNext Api.cs 40'],
  ],
  [
    'go',
    GO,
    'cart.go in (*Cart).Total',
    [
      'shop/cart (*Cart).Total cart.go 21',
      'github.com/go-chi/chi/v5 (*Mux).ServeHTTP mux.go 90 *',
      'net/http (*conn).serve server.go 2102 *',
    ],
  ],
  [
    'java',
    JAVA_OF_TWO_LINES,
    'Cart.java in total',
    ['java.base java.util.Optional orElseThrow Optional.java 403 *', 'shop.Cart total Cart.java 66'],
  ],
];

test.each(SAMPLES)(
  'a trace from %s becomes frames and a culprit, and stays as text',
  (language, text, culprit, frames) => {
    const error = errorOf(language, text);
    expect([framesOf(error), error.culprit, error.stack_trace]).toEqual([frames, culprit, text]);
    expect(framesOf(errorOf('', text)), 'from a sender that names no language').toEqual(frames);
  },
);

test.each([
  ['python', PYTHON, 'OSError', '[EMPTY]', 'connect'],
  ['dotnet', DOTNET, 'System.IO.IOException', 'inner', 'Read'],
  ['ruby', RUBY, 'NoMethodError', "undefined method `price' for nil:NilClass", 'block in total'],
  ['php', PHP, 'DivisionByZeroError', 'Division by zero', 'intdiv'],
  ['java', REACTOR, undefined, 'java.net.ConnectException: refused', 'connect'],
])('the cause in a trace from %s is a second exception', (language, text, type, message, name) => {
  const [, cause, ...others] = errorOf(language, text).exception;
  expect([cause.type, cause.message, cause.stacktrace[0].function, others]).toEqual([type, message, name, []]);
});

test('a frame keeps its whole URL, debug ID included, and a Python frame its source line', () => {
  expect(errorOf('webjs', FIREFOX).exception[0].stacktrace[0].abs_path).toBe(/@(.*):1:210/.exec(FIREFOX)[1]);
  expect(errorOf('python', PYTHON).exception[0].stacktrace[1].line.context).toBe('charge(card)');
});

test.each([
  ['shop/cart.Total', '/go/src/shop/cart/cart.go', false],
  ['network/peers.Dial', 'network/peers/dial.go', false],
  ['log/store.Append', '/app/store/store.go', false],
  ['encoding/json.Unmarshal', 'encoding/json/decode.go', true],
  ['database/sql.Open', '/nix/store/h4sh-sdk/src/database/sql/sql.go', true],
])('whether the Go function %s in %s is a library’s', (name, path, isLibrary) => {
  const [frame] = errorOf('go', `goroutine 1 [running]:\n${name}()\n\t${path}:1 +0x1\n`).exception[0].stacktrace;
  expect(frame.library_frame ?? false).toBe(isLibrary);
});

test('a Next.js route group is not taken for a Java frame', () => {
  const text = 'Error: no\n    at /app/.next/server/app/(shop)/page.js:1:900';
  expect(framesOf(errorOf('js', text))).toEqual(['<anonymous> /app/.next/server/app/(shop)/page.js 1 900']);
});

test('an exception group has its own frames, and not those of its members', () => {
  expect(framesOf(errorOf('python', PYTHON_GROUP))).toEqual(['main /srv/app.py 9']);
});

test('a quoted trace is left out also when an earlier line starts as its message does', () => {
  const start = 'x'.repeat(200);
  const message = `${start}\n    at remote (/other/app.js:1:1)`;
  const error = errorOf('nodejs', `${start}!\nError: ${message}\n    at local (/srv/app.js:2:2)`, message);
  expect(error.exception[0].stacktrace.map((frame) => frame.function)).toEqual(['local']);
});

test('a trace that a message quotes gives no frames', () => {
  const message = 'upstream said: Error\n    at remote (/other/app.js:1:1)';
  const error = errorOf('nodejs', `Error: ${message}\n    at local (/srv/app.js:2:2)`, message);
  expect(framesOf(error)).toEqual(['local /srv/app.js 2 2']);
});

test('a Java trace becomes a chain of causes, without what was suppressed', () => {
  const text = `shop.Failure: no
\tat app//shop.Cart.total(Cart.java:66)
\tat shop.Main.main(Unknown Source)
\tSuppressed: java.io.IOException
\t\tat shop.File.close(File.java:1)
\t\t... 1 more
Caused by: java.lang.Error: disk
\tat shop.Disk.read(Disk.java:9)
\t... 1 more
`;
  const { exception: chain, stack_trace } = errorOf('java', text);
  expect(chain.map((link) => [link.message, framesOf({ exception: [link] })])).toEqual([
    ['no', ['shop.Cart total Cart.java 66', 'shop.Main main Unknown Source']],
    ['java.lang.Error: disk', ['shop.Disk read Disk.java 9', 'shop.Main main Unknown Source']],
  ]);
  expect(stack_trace).toBeUndefined();
});

test('causes that each repeat a long trace cannot multiply it', () => {
  const text = `E\n${'\tat a.B.c(B.java:1)\n'.repeat(1000)}${'Caused by: E\n\t... 1000 more\n'.repeat(1000)}`;
  expect(errorOf('java', text).exception.flatMap(({ stacktrace = [] }) => stacktrace)).toHaveLength(2000);
});

test('an address in a message is no frame', () => {
  expect(framesOf(errorOf('nodejs', 'Error: cannot reach root@db:5432'))).toEqual([]);
});

test('text that is no trace is kept, without frames', () => {
  const error = errorOf('swift', 'Thread 0 Crashed:\n0 Shop 0x0000000104a1c');
  expect([framesOf(error), error.culprit, error.stack_trace]).toEqual([[], undefined, expect.any(String)]);
});

const logged = (language, stringValue, level = { severityNumber: 17 }) =>
  drafted('logs', [{ ...level, body: { stringValue } }], sdk('shop', language)).documents[0];

test.each([
  ['', `\u001b[31merror\u001b[0m: Uncaught (in promise) ${NODE}`, 'TypeError', 'no'],
  ['nodejs', 'SoldOut: no stock\n    at pay (/srv/app.js:1:1)', 'SoldOut', 'no stock'],
  ['nodejs', 'Error [ERR_X]: no\n    at pay (/srv/app.js:1:1)', 'Error', 'no'],
  ['python', `Exception on /cart [GET]\n${PYTHON}`, 'Failure', 'no'],
  ['java', `Request failed [Error: 500]\n${REACTOR}`, 'java.lang.IllegalStateException', 'no'],
  ['dotnet', 'Unhandled exception. System.IO.IOException: no\n   at Shop.Disk.Read()', 'System.IO.IOException', 'no'],
  ['go', `http: panic serving 10.0.0.1:5: nil map\n${GO}`, undefined, 'nil map'],
  ['go', 'card declined\nmain.pay\n\t/src/pay.go:21', undefined, 'card declined'],
  ['', 'card declined\nmain.pay\n\t/src/pay.go:21', undefined, 'card declined'],
  ['java', 'feign.FeignException$Gone: Error: no\n\tat a.B.c(B.java:1)', 'feign.FeignException$Gone', 'Error: no'],
  ['ruby', RUBY, 'ArgumentError', 'cannot pay'],
  ['ruby', "NoMethodError (no price):\n\napp/models/cart.rb:3:in `total'", 'NoMethodError', 'no price'],
  ['php', `PHP Fatal error:  Uncaught ${PHP}`, 'RuntimeException', 'cannot pay'],
])('an error-level log from %j whose body is a stack trace is an error', (language, body, type, message) => {
  const { error, data_stream, ...document } = logged(language, body);
  expect([error.exception[0].type, error.exception[0].message, data_stream.dataset]).toEqual([
    type,
    message,
    'apm.error',
  ]);
  expect([document.message, framesOf(error).length > 0]).toEqual([body, true]);
});

test('a log stays a log if its level is lower or it has no frames', () => {
  expect(logged('nodejs', NODE, { severityNumber: 13 }).error).toBeUndefined();
  expect(logged('java', 'Error: no\nat all').error).toBeUndefined();
  expect(logged('nodejs', NODE, { severityText: 'error' }).error.culprit).toContain('order.js');
});

test("an exception in a span's attributes is one error, and the span keeps its labels", () => {
  const thrown = exception('TypeError', 'no', NODE);
  const own = { attributes: [...thrown, ...attributes({ other: 'a' })] };
  for (const events of [[], [{ name: 'exception', attributes: thrown }]]) {
    const [transaction, ...errors] = drafted('traces', [span({ ...own, events })]).documents;
    expect(transaction.labels.exception_type).toBe('TypeError');
    expect(errors).toMatchObject([{ parent: { id: transaction.transaction.id }, error: { stack_trace: NODE } }]);
  }
});
