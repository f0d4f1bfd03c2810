import type { VNode } from 'preact';
import { serviceLabel } from '../format.ts';
import { Select } from './layout.tsx';

interface ServiceFilterProps {
  services: { service: string }[];
  value?: string;
  onChange: (service: string) => void;
}

export function ServiceFilter({ services, value, onChange }: ServiceFilterProps): VNode {
  // The selected service is always an option, because a link may name one that has sent nothing yet.
  const names = new Set(['', ...services.map(({ service }) => service), value ?? '']);
  const options = Array.from(names, (name): [string, string] => [name, name ? serviceLabel(name) : 'All services']);
  return <Select label="Service" value={value} options={options} onChange={onChange} />;
}
