/** These are the bindings in wrangler.toml. Variables and secrets are read through `settingsOf`. */
export interface Env {
  DB: D1Database;
  BUCKET: R2Bucket;
  QUEUE: Queue<Uint8Array>;
  DEAD_LETTERS: Queue<Uint8Array>;
  LEDGER: DurableObjectNamespace;
  ROLLUP_SHARDS: DurableObjectNamespace;
  /** Only tail sampling needs this binding, and a wrangler.toml from an earlier `init` lacks it. */
  VERDICT_SHARDS?: DurableObjectNamespace;
  ANONYMOUS_LIMIT: RateLimit;
  /** This binding is a Workers VPC service or an mTLS certificate, for a cluster that plain `fetch` cannot reach. */
  ELASTICSEARCH?: Fetcher;
}
