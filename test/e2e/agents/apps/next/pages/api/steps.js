import apm from 'elastic-apm-node';

export default function steps(_request, response) {
  for (let step = 0; step < 8; step++) apm.startSpan(`step ${step}`, 'app')?.end();
  response.end();
}
