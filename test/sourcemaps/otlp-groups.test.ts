// The Ruby and plain PHP stack traces have the forms that Ruby 3.1 and PHP 8.2 printed. PHP's Java-like form follows
// the SDK's StackTraceFormatter.
import { expect, test } from 'vitest';
import { setGroupingKey } from '../../src/pipeline/set-grouping-key.ts';
import { drafted } from '../documents/otlp/drafted.ts';
import { exception, sdk } from '../support/otlp.ts';

function groupCount([language, ...errors]) {
  const records = errors.map(([type, message, stack]) => ({ attributes: exception(type, message, stack) }));
  const { documents } = drafted('logs', records, sdk('shop', language));
  for (const document of documents) setGroupingKey({ document, isFromOtlp: true }, { settings: {} });
  return new Set(documents.map(({ error }) => error.grouping_key)).size;
}

const lines = (margin, frames) => frames.map((frame) => `${margin}${frame}\n`).join('');
const plain = (...messages) => ['go', ...messages.map((message) => ['*errors.errorString', message])];
const v8 = (...frames) => ['TypeError', 'no', `TypeError: no\n${lines('    at ', frames)}`];
const java = (...frames) => [
  'java.lang.IllegalStateException',
  'no',
  `java.lang.IllegalStateException: no\n${lines('\tat ', frames)}`,
];
const dotnet = (...frames) => ['System.Exception', 'no', `System.Exception: no\n${lines('   at ', frames)}`];
const typed = (type, [, ...rest]) => [type, ...rest];
const saying = (message, [type, , stack]) => [type, message, stack];
const causedBy = (wrapper, [, , stack]) => [
  'shop.Wrapper',
  'failed',
  `shop.Wrapper: failed\n${lines('\tat ', wrapper)}Caused by: ${stack}`,
];
const python = (...frames) => [
  'KeyError',
  'no',
  `Traceback (most recent call last):\n${frames.map(([file, name, code = 'pass']) => `  File "${file}", line 9, in ${name}\n    ${code}\n`).join('')}KeyError: no\n`,
];
const raisedFrom = ([, , cause], [type, message, stack]) => [
  type,
  message,
  `${cause}\nThe above exception was the direct cause of the following exception:\n\n${stack}`,
];
const inGroup = ([, , member]) => [
  'ExceptionGroup',
  'unhandled errors',
  `  + Exception Group Traceback (most recent call last):\n  |   File "${SITE}/anyio/a.py", line 9, in exit\n  |     raise\n  | ExceptionGroup: unhandled errors\n  +-+---------------- 1 ----------------\n${lines('    | ', member.trim().split('\n'))}    +------------------------------------\n`,
];
const ruby = (top, ...callers) => ['NoMethodError', 'no', `${top}: no (NoMethodError)\n${lines('\tfrom ', callers)}`];
const go = (message, ...calls) => [
  '*errors.errorString',
  message,
  `goroutine 7 [running]:\n${calls.map((call) => `${call}(0xc000010000)\n\t/src/a.go:21 +0x1d\n`).join('')}`,
];

const SITE = '/app/.venv/lib/python3.11/site-packages';
const CART = 'com.shop.Cart.total(Cart.java:12)';
const WEB = 'com.shop.Web.handle(Web.java:30)';
const VIEW = ['/app/shop.py', 'cart'];
const RELEASES = ['releases/20261219101500', 'releases/x', 'current', 'shop-1.4.2', '3f2a9c1', 'build_7', 'green'];

test.each(
  Object.entries({
    'ids and numbers': plain('order 17 not found', 'order o-4471 not found', `order ${crypto.randomUUID()} not found`),
    addresses: plain('dial tcp 10.0.0.7:5432: i/o timeout', 'dial tcp db-2.internal:6432: i/o timeout'),
    'quoted values': plain(`can't find "ada"`, `can't find 'bob smith'`),
    'paths and mail addresses': plain('cannot send /tmp/a.txt to ada@a.test', 'cannot send /var/b to bob@b.test'),
    'lists and pairs': plain('bad ids 1, 2 for user=ada', 'bad ids [a b c] for user=bob'),
    'numbers in Chinese': plain('用户123不存在', '用户7不存在'),
    'the length of a quoted value': plain(
      ...['a cart', 'a cart '.repeat(300), 'a list '.repeat(300), 'a\ncart'].map((text) => `cannot parse "${text}"`),
    ),
    'a wrapper around a Java exception of any name': [
      'java',
      ['shop.SoldOut', '', `shop.SoldOut\n\tat ${CART}\n`],
      causedBy([WEB], ['', '', `shop.SoldOut\n\tat ${CART}\n`]),
      causedBy([WEB], ['', '', `shop.SoldOut: the stock said TypeError: no\n\tat ${CART}\n`]),
    ],
    "the length of a Ruby error's message": [
      'ruby',
      ...['no', 'no '.repeat(1000)].map((message) => [
        'PG::Error',
        message,
        `/srv/gems/activerecord-8.0.1/lib/${'active_record/'.repeat(6)}a.rb:9:in 'exec': ${message} (PG::Error)\n\tfrom /srv/app/cart.rb:4:in 'total'\n`,
      ]),
    ],
    "the numbers in Clojure's, AspectJ's and Spring Data's generated code": [
      'java',
      ...[1, 27].map((n) =>
        java(
          `shop.cart$total$fn__${n}.invoke(cart.clj:1)`,
          `com.shop.Cart_Accessor_k${n}x.setProperty(Unknown Source)`,
          `com.shop.Cart.total_aroundBody${n}(Cart.java:1)`,
          `com.shop.Cart$AjcClosure${n}.run(Cart.java:1)`,
        ),
      ),
    ],
    'who recovered from a Go panic': [
      'go',
      go('nil map', 'main.recoverer.func1', 'panic', 'main.total'),
      go('nil map', 'main.endSpan', 'panic', 'main.recoverer.func1', 'panic', 'main.total'),
      go('nil map', 'main.total'),
    ],
    'a wrapper around a Java lambda': [
      'java',
      java('com.shop.Cart.lambda$total$0(Cart.java:1)'),
      causedBy([WEB], java('com.shop.Cart.lambda$total$0(Cart.java:1)')),
    ],
    "Python's two wordings, in an installed application": [
      'python',
      ...['no', "'no'"].map((message) => saying(message, python([`${SITE}/shop/cart.py`, 'total']))),
    ],
    'times and durations': plain('late by 1.5s at Mon Jan 4 10:00:01', 'late by 300ms at Tue Feb 12 11:30:00'),
    'a release folder in Node.js': [
      'nodejs',
      ...RELEASES.map((root) => v8(`price (/srv/${root}/lib/cart.js:7:3)`, `/srv/${root}/server.js:8:2`)),
    ],
    'a release folder in Python': ['python', ...RELEASES.map((root) => python([`/srv/${root}/shop.py`, 'cart']))],
    "a bundle's hash": [
      'nodejs',
      ...['B7x2kQ9a', 'Zz81_aQQ'].map((hash) => v8(`price (/app/chunks/cart-${hash}.js:7:3)`)),
    ],
    "a runtime's and the SDK's frames": [
      'nodejs',
      v8('price (/app/cart.js:7:3)', 'pay (/app/cart.js:9:3)'),
      v8(
        'Cart.price [as sum] (/app/cart.js:8:3)',
        'process.processTicksAndRejections (node:internal/process/task_queues:85:11)',
        'async pay (/app/cart.js:9:3)',
      ),
      v8(
        'op (ext:core/01_core.js:1:9)',
        'price (file:///app/cart.js:7:3)',
        'Api.with (/app/node_modules/@opentelemetry/api/context.js:1:1)',
        'pay (/app/cart.js:9:3)',
      ),
    ],
    'reflection and proxies in Java': [
      'java',
      java(CART, WEB),
      java(
        CART,
        'jdk.internal.reflect.GeneratedMethodAccessor41.invoke(Unknown Source)',
        'jdk.proxy2/jdk.proxy2.$Proxy87.total(Unknown Source)',
        WEB,
      ),
      java(
        CART,
        'com.shop.Cart$$SpringCGLIB$$0.total(<generated>)',
        'com.shop.Cart$HibernateProxy$k9Ux.total(Unknown Source)',
        WEB,
      ),
      java(
        CART,
        'com.shop.Web$$Lambda$812/0x00007f3c.apply(Unknown Source)',
        'io.opentelemetry.context.Context.run(Context.java:1)',
        WEB,
      ),
      typed('IllegalStateException', java(CART, WEB, 'org.apache.catalina.core.Valve.invoke(Valve.java:1)')),
      causedBy(
        ['org.springframework.web.Servlet.service(Servlet.java:1)', 'com.shop.Filter.run(Filter.java:1)'],
        java(CART, WEB),
      ),
    ],
    'the numbers of lambdas in Java': [
      'java',
      ...[0, 3].map((n) => java(`com.shop.Cart.lambda$total$${n}(Cart.java:1)`, `com.shop.Web$${n}.run(Web.java:1)`)),
    ],
    'generated code in .NET': [
      'dotnet',
      dotnet('Shop.Cart.<Total>g__Sum|2_0() in /src/r1/Cart.cs:line 3', 'Shop.Api.Pay() in /src/r1/Api.cs:line 3'),
      typed(
        'Exception',
        dotnet(
          'Shop.Cart.<Total>g__Sum|3_1() in /b/Cart.cs:line 4',
          'lambda_method12(Closure, Object)',
          'Castle.Proxies.CartProxy.Total()',
          'Shop.Api.Pay() in /b/Api.cs:line 3',
        ),
      ),
    ],
    'where Python caught it': [
      'python',
      python([`${SITE}/flask/app.py`, 'wsgi_app'], VIEW),
      typed(
        'builtins.KeyError',
        python(
          [`${SITE}/opentelemetry/trace/__init__.py`, 'use_span'],
          ['/app/auth.py', 'middleware'],
          [`${SITE}/flask/app.py`, 'wsgi_app'],
          VIEW,
        ),
      ),
    ],
    "Ruby's version, gems and reflection": [
      'ruby',
      ruby("/srv/releases/1/app/cart.rb:4:in `block in total'", "/srv/gems/rack-3.0.8/lib/rack.rb:1:in `call'"),
      ruby(
        "/srv/releases/2/app/cart.rb:6:in 'block (2 levels) in Cart#total'",
        "/srv/releases/2/app/cart.rb:9:in 'Kernel#public_send'",
        "/srv/gems/rack-3.1.0/lib/rack.rb:1:in 'Rack#call'",
      ),
    ],
    "a Rails template's method": [
      'ruby',
      ...['__1234567890123_4560', '___987654321098_120'].map((hash) =>
        ruby(`/srv/app/views/show.html.erb:4:in \`_app_views_show_html_erb${hash}'`),
      ),
    ],
    "a PHP closure's place": [
      'php',
      ...['{closure}', '{closure:Shop.Cart::total():12}', '{closure:/srv/releases/7/Cart.php:14}'].map((name) =>
        java(`Shop.Cart.${name}(Cart.php:3)`, 'Slim.App.run(App.php:1)'),
      ),
    ],
    "a Go closure's number, and reflection": [
      'go',
      go('order 1 failed', 'main.main.func1'),
      go('order 2 failed', 'main.main.func2', 'reflect.Value.Call'),
    ],
    'where a full stack ends': [
      'java',
      ...[
        [CART, WEB],
        [WEB, CART],
      ].map((cycle) => typed('java.lang.StackOverflowError', java(...cycle, ...cycle, ...cycle))),
    ],
  }),
)('one bug has one group, whatever %s', (_, errors) => expect(groupCount(errors)).toBe(1));

test.each(
  Object.entries({
    'their words': plain('card declined', 'disk is full', 'unexpected status 404', 'unexpected status 500'),
    'words that touch a number': plain('用户123不存在', '用户123余额不足', 'order:17:declined', 'order:17:expired'),
    'their types': [
      'nodejs',
      ...['TypeError', 'RangeError'].map((type) => typed(type, v8('price (/app/cart.js:7:3)'))),
    ],
    'the folders of two files': [
      'python',
      ...['users', 'orders', 'v1', 'v2'].map((app) => python([`/srv/${app}/views.py`, 'get'])),
    ],
    'two lines of a Python function': ['python', python([...VIEW, "a['id']"]), python([...VIEW, "b['id']"])],
    'the callers of a helper': [
      'nodejs',
      ...['pay', 'ship'].map((name) => v8('need (/app/lib/a.js:1:1)', `${name} (/app/lib/b.js:1:1)`)),
    ],
    'the messages of anonymous functions': [
      'nodejs',
      ...['no card', 'no address'].map((message) => saying(message, v8('/app/server.js:8:2'))),
    ],
    'the messages of a library': [
      'nodejs',
      ...['syntax error', 'deadlock'].map((message) =>
        saying(message, v8('parse (/app/node_modules/pg/parser.js:1:1)')),
      ),
    ],
    'the callers of an unknown Java library': [
      'java',
      ...[CART, WEB].map((caller) =>
        java('net.acme.Driver.run(Driver.java:1)', 'com.zaxxer.Pool.run(Pool.java:1)', caller),
      ),
    ],
    'the callers of a .NET library that has line numbers': [
      'dotnet',
      ...['Pay', 'Ship'].map((name) =>
        dotnet(
          ...[...'ABCDEF'].map((step) => `Dapper.SqlMapper.${step}() in /_/Dapper/SqlMapper.cs:line 9`),
          `Shop.Api.${name}() in /src/Api.cs:line 3`,
        ),
      ),
    ],
    "the callers of Python's standard library, wherever it is installed": [
      'python',
      ...['/usr/lib64/python3.9', 'C:\\Program Files\\Python312\\Lib'].flatMap((root, at) =>
        ['pay', 'ship'].map((name) =>
          python(['/app/a.py', name + at], ...[...'abcde'].map((step) => [`${root}/json/decoder.py`, step])),
        ),
      ),
    ],
    'the causes of one wrapper': [
      'java',
      ...[CART, WEB].map((frame) => causedBy(['com.shop.Main.run(Main.java:1)'], java(frame))),
    ],
    'the causes of one Python handler': [
      'python',
      ...['pay', 'ship'].map((name) => raisedFrom(python(['/app/a.py', name]), python(VIEW))),
    ],
    'the members of an exception group': [
      'python',
      ...['pay', 'ship'].map((name) => inGroup(python(['/app/a.py', name]))),
    ],
    'the messages that one Go function records': [
      'go',
      go('card declined', 'main.record'),
      go('disk is full', 'main.record'),
    ],
    'two Ruby methods': ['ruby', ruby("/srv/app/cart.rb:4:in `total'"), ruby("/srv/app/cart.rb:4:in `tax'")],
    'two PHP methods': ['php', java('Shop.Cart.total(Cart.php:3)'), java('Shop.Cart.tax(Cart.php:3)')],
    'messages, if the stack trace cannot be parsed': [
      'swift',
      ['Fault', 'no card', '0 Shop 0x01'],
      ['Fault', 'no address', '0 Shop 0x01'],
    ],
  }),
)('bugs are told apart by %s', (_, errors) => expect(groupCount(errors)).toBe(errors.length - 1));
