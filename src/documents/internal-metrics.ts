// Elastic's agents collect these metrics by themselves. They share one data stream, while custom metrics go to a data
// stream for each service.

const BY_PREFIX: Record<string, string> = {
  'agent.background.': 'cpu.overhead.pct cpu.total.pct memory.allocation.bytes',
  'agent.events.': 'dropped total queue.max_size.pct queue.min_size.pct requests.bytes requests.count',
  'clr.gc.': 'count time gen0size gen1size gen2size gen3size',
  'faas.': 'billed_duration coldstart_duration duration timeout',
  'golang.': 'goroutines',
  'golang.heap.allocations.': 'active allocated frees idle mallocs objects total',
  'golang.heap.gc.': 'cpu_fraction next_gc_limit total_count total_pause.ns',
  'golang.heap.system.': 'obtained released stack total',
  'jvm.': 'gc.alloc gc.count gc.time thread.count fd.max fd.used',
  'jvm.memory.heap.': 'committed max used pool.committed pool.max pool.used',
  'jvm.memory.non_heap.': 'committed max used pool.committed pool.max pool.used',
  'nodejs.': 'eventloop.delay.avg.ms handles.active requests.active',
  'nodejs.memory.': 'arrayBuffers.bytes external.bytes heap.allocated.bytes heap.used.bytes',
  'ruby.': 'gc.count gc.time heap.allocations.total heap.slots.free heap.slots.live threads',
  'system.': 'cpu.total.norm.pct memory.actual.free memory.total',
  'system.process.': 'cpu.system.norm.pct cpu.total.norm.pct cpu.user.norm.pct memory.rss.bytes memory.size',
  'system.process.cgroup.cpu.': 'cfs.period.us cfs.quota.us stats.periods stats.throttled.ns stats.throttled.periods',
  'system.process.cgroup.': 'cpuacct.total.ns',
  'system.process.cgroup.memory.': 'mem.limit.bytes mem.usage.bytes stats.inactive_file.bytes',
};

export const INTERNAL_METRICS: ReadonlySet<string> = new Set(
  Object.entries(BY_PREFIX).flatMap(([prefix, names]) => names.split(' ').map((name) => prefix + name)),
);
