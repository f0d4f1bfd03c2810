import { INLINE_SCRIPT } from '../src/inline-script.js';

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <script>{INLINE_SCRIPT}</script>
        {children}
      </body>
    </html>
  );
}
