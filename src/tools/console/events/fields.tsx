import type { VNode } from 'preact';
import type { ApmDocument } from '../../../api/document.ts';
import { joined } from '../format.ts';

function fieldsOf(document: ApmDocument): [name: string, value: unknown][] {
  const { user, http, url, span, host, log, labels, numeric_labels: numbers } = document;
  const named = Object.entries({
    Method: http?.request?.method,
    URL: url?.full ?? url?.original,
    Status: http?.response?.status_code,
    Statement: span?.db?.statement,
    Database: span?.db?.instance,
    User: joined([user?.name, user?.email, user?.id && `id ${user.id}`]) || undefined,
    'User agent': document.user_agent?.original,
    Host: host?.name ?? host?.hostname,
    Logger: log?.logger,
  });
  const ofLabels = [labels, numbers].flatMap((set) => Object.entries<unknown>(set ?? {}));
  return [...named, ...ofLabels.map(([name, value]): [string, unknown] => [`labels.${name}`, value])];
}

/** Shows an event's request, statement, user and labels as a table. */
export function Fields({ document }: { document: ApmDocument }): VNode | null {
  const fields = fieldsOf(document).filter(([, value]) => value !== undefined);
  if (!fields.length) return null;
  return (
    <table class="fields" aria-label="Fields of this event">
      <tbody>
        {fields.map(([name, value], position) => (
          <tr key={position}>
            <th scope="row">{name}</th>
            <td>
              <code>{[value].flat().join(', ')}</code>
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
