openapi: 3.1.0
info:
  title: apm-edge
  version: 0.2.0
  description: http-api.md explains access and intake errors, and limits.md has the limits. Times are ISO 8601.
  license: { name: Apache-2.0, identifier: Apache-2.0 }
servers:
  - url: http://127.0.0.1:8200
security:
  - adminToken: []

paths:
  /:
    get:
      summary: The version that agents switch features on by
      security: [{}, secretToken: [], apiKey: []]
      responses:
        "200":
          description: Empty without valid credentials
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [version, publish_ready],
                  properties: { version: { type: string }, publish_ready: { type: boolean } },
                }

  /intake/v2/events:
    post:
      summary: Send events from a backend agent
      security: &agent [secretToken: [], apiKey: []]
      parameters: &intakeParameters
        - { name: verbose, in: query, description: Adds `accepted` to a 202, schema: { type: string } }
        - { name: async, in: query, description: Accepted and ignored, schema: { type: string } }
      requestBody: &events
        description: A metadata line, then one event a line, as schemas/ describes them
        content: { application/x-ndjson: { schema: { type: string } } }
      responses: &intakeReplies
        "202": { $ref: "#/components/responses/Intake" }
        "400": { $ref: "#/components/responses/Intake" }
        default:
          description: 401, 403, 413, 429, 500 or 503
          content:
            application/json:
              schema: { anyOf: [$ref: "#/components/schemas/Intake", $ref: "#/components/schemas/Error"] }
  /intake/v2/rum/events: &rumIntake
    post:
      summary: Send events from a browser
      security: &anyone [{}, secretToken: [], apiKey: []]
      parameters: *intakeParameters
      requestBody: *events
      responses: *intakeReplies
    options: &preflight
      summary: CORS preflight
      security: []
      responses: { "200": { description: Has Access-Control-Allow-Origin if the origin is allowed } }
  /intake/v3/rum/events: *rumIntake

  /v1/traces: &otlp
    post:
      summary: Send OTLP. Only the web SDK may do so without credentials
      security: *agent
      requestBody:
        description: An export request of the route's signal, plain or in gzip, deflate or zstd
        content:
          application/x-protobuf: {}
          application/json: { example: {}, schema: { type: object } }
      responses:
        "200":
          description: Everything is in the queue, except what `partialSuccess` counts
          content:
            application/x-protobuf: {}
            application/json:
              schema: { type: object, properties: { partialSuccess: { type: object, required: [errorMessage] } } }
        default:
          description: 400, 401, 403, 413 or 415; or 429 or 503, with Retry-After
          content:
            application/x-protobuf: {}
            application/json: { schema: { type: object, required: [code, message] } }
    options: *preflight
  /v1/logs: *otlp
  /v1/metrics: *otlp
  /v1/opamp:
    post:
      summary: OpAMP, which is not supported
      security: []
      responses:
        "501":
          description: Says what to do instead
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  /config/v1/agents:
    get:
      summary: Poll central configuration
      security: *agent
      parameters: &pollParameters
        - { name: service.name, in: query, required: true, example: web, schema: { type: string } }
        - { name: service.environment, in: query, schema: { type: string } }
        - { name: ifnonematch, in: query, description: In place of the If-None-Match header, schema: { type: string } }
      responses: &pollReplies
        "200":
          description: The settings, with an Etag header
          content: { application/json: { schema: { $ref: "#/components/schemas/Settings" } } }
        "304": { description: The etag is current }
        default: &error { $ref: "#/components/responses/Error" }
    post:
      summary: Poll central configuration
      security: *agent
      requestBody: &pollBody
        content:
          application/json:
            example: { service: { name: web } }
            schema:
              type: object
              properties:
                {
                  service:
                    {
                      type: object,
                      required: [name],
                      properties: { name: { type: string }, environment: { type: string } },
                    },
                }
      responses: *pollReplies
  /config/v1/rum/agents:
    get: { summary: Poll from a browser, security: *anyone, parameters: *pollParameters, responses: *pollReplies }
    post: { summary: Poll from a browser, security: *anyone, requestBody: *pollBody, responses: *pollReplies }
    options: *preflight

  /assets/v1/sourcemaps:
    put:
      summary: Upload a source map as the whole body, gzipped or not
      security: &uploader [secretToken: [], adminToken: [], apiKey: []]
      description: A map with a debug ID needs no service, version or path.
      parameters:
        - { name: service_name, in: query, example: web, schema: { type: string } }
        - { name: service_version, in: query, example: 1.0.0, schema: { type: string } }
        - { name: bundle_filepath, in: query, example: /app.js, schema: { type: string } }
        - { name: uploaded_at, in: query, description: For a copied map, schema: { type: string, format: date-time } }
      requestBody:
        content:
          application/json:
            example: { version: 3, sources: [app.ts], names: [], mappings: AAAA }
            schema: { type: object }
      responses:
        "202":
          description: The map is in force
          content: { application/json: { schema: { $ref: "#/components/schemas/SourceMap", required: [warnings] } } }
        "200":
          description: A map that is no older than `uploaded_at` stays in force, and this is its entry
          content: { application/json: { schema: { $ref: "#/components/schemas/SourceMap", required: [kept_newer] } } }
        default: *error
    post: &upload
      summary: Upload a source map, as to APM Server 6 and 7
      security: *uploader
      requestBody: &form
        content:
          multipart/form-data:
            schema:
              type: object
              description: The other fields are required unless the map has a debug ID
              required: [sourcemap]
              properties:
                service_name: { type: string }
                service_version: { type: string }
                bundle_filepath: { type: string, description: The URL or path of the bundle }
                sourcemap: { type: string, contentMediaType: application/json }
      responses: { "202": { description: "The map is in force. Empty, or `warnings` as JSON" }, default: *error }
    get:
      summary: List source maps, newest first
      security: *uploader
      parameters: &mapFilters
        - &service { name: service, in: query, schema: { type: string } }
        - { name: version, in: query, schema: { type: string } }
        - { name: debug_id, in: query, schema: { type: string } }
        - &limit { name: limit, in: query, schema: { type: integer, minimum: 1 } }
        - &cursor { name: cursor, in: query, description: From the page before, schema: { type: string } }
      responses: &mapPage
        "200":
          description: A page of 100, or of up to 1,000
          content:
            application/json:
              schema:
                type: object
                required: [sourcemaps]
                properties:
                  {
                    sourcemaps: { type: array, items: { $ref: "#/components/schemas/SourceMap" } },
                    cursor: { type: string },
                  }
        default: *error
  /v1/rum/sourcemaps: { post: *upload }
  /v1/client-side/sourcemaps: { post: *upload }

  /api/apm/sourcemaps:
    post: &kibanaUpload
      summary: Upload a source map, as to Kibana
      security: *uploader
      requestBody: *form
      responses:
        "200": { description: "The artifact, with `warnings` if there are any" }
        default: &kibanaError
          description: "`error` is the status's name, and `message` the cause"
          content: { application/json: { schema: { type: object, required: [statusCode, error, message] } } }
    get: &kibanaList
      summary: List source maps, as Kibana does
      security: *uploader
      parameters:
        - { name: page, in: query, schema: { type: integer, minimum: 1 } }
        - { name: perPage, in: query, schema: { type: integer, minimum: 1 } }
      responses:
        "200":
          description: A page of 20, or of up to 200
          content: { application/json: { schema: { type: object, required: [artifacts, total] } } }
        default: *kibanaError
  /api/apm/sourcemaps/{id}:
    parameters: [&id { name: id, in: path, required: true, schema: { type: string } }]
    delete: &kibanaDelete
      summary: Delete a source map by its artifact's id
      security: *uploader
      responses: { "200": { description: Deleted }, default: *kibanaError }
  /s/{space}/api/apm/sourcemaps:
    post: *kibanaUpload
    get: *kibanaList
    parameters: [&space { name: space, in: path, required: true, description: Ignored, schema: { type: string } }]
  /s/{space}/api/apm/sourcemaps/{id}:
    delete: *kibanaDelete
    parameters: [*space, *id]

  /admin/sourcemaps:
    get:
      summary: List source maps, newest first
      security: &reader [adminToken: [], readOnlyToken: []]
      parameters: *mapFilters
      responses: *mapPage
  /admin/sourcemaps/{id}:
    parameters: [*id]
    delete:
      summary: Delete a source map
      responses: { "200": { description: Deleted }, default: *error }
  /admin/sourcemaps/misses:
    get:
      summary: The bundles whose frames most often stayed unmapped
      security: *reader
      parameters: [*limit]
      responses:
        "200":
          description: The 50 most frequent, or up to 500
          content:
            application/json:
              schema:
                type: object
                required: [misses]
                properties:
                  {
                    misses:
                      {
                        type: array,
                        items: { type: object, required: [service, version, bundle, reason, count, last_seen] },
                      },
                  }
        default: *error
  /admin/sourcemaps/explain:
    get:
      summary: Map one frame, or say why it cannot be mapped
      description: The URL may end in `#debugId=` and an ID, and then needs no version.
      parameters:
        - { name: service, in: query, required: true, example: web, schema: { type: string } }
        - { name: version, in: query, schema: { type: string } }
        - { name: url, in: query, required: true, example: /app.js, schema: { type: string } }
        - { name: line, in: query, required: true, example: 1, schema: { type: integer, minimum: 1 } }
        - { name: column, in: query, required: true, example: 1, schema: { type: integer, minimum: 1 } }
      responses:
        "200":
          description: With `sourcemap` and `original` where they were found
          content: { application/json: { schema: { type: object, required: [mapped, explanation] } } }
        default: *error

  /admin/status:
    get:
      summary: The ledger, the backlog, the oldest parked item and the last cluster error
      security: *reader
      responses:
        "200":
          description: rollups.md explains the counts
          content:
            application/json:
              schema:
                type: object
                required:
                  [
                    sink,
                    totals,
                    services,
                    queue,
                    dead_letters,
                    oldest_parked,
                    last_indexed_at,
                    last_cluster_error,
                    problems,
                    waiting,
                    lag,
                    last_cron_at,
                    setting_faults,
                  ]
                properties:
                  version:
                    &ownVersion { type: string, description: "The version of apm-edge, which 0.1.0 does not report" }
                  sink: { enum: [cluster, preview] }
                  rejected_senders:
                    type: array
                    description: Up to 10 user agents for each reason, whose requests were rejected in the last day
                    items: { type: object, required: [reason, user_agent, requests, last_seen] }
                  totals: { $ref: "#/components/schemas/Totals" }
                  expired: { $ref: "#/components/schemas/Totals", description: Of names that are no longer listed }
                  waiting: { type: [string, "null"], description: Why nothing is written }
                  held: { type: object, required: [source_map, verdict], description: Pending on purpose }
                  hold_seconds: { type: number, description: How old a held message may be }
                  parked_now: { type: [object, "null"], required: [items, documents, needing_a_person, has_more] }
                  sampling: { type: [object, "null"], required: [kept, dropped, rootless, over_limit, saved_share] }
                  queue_outage: { type: [object, "null"], required: [since, reason] }
                  lag: { type: [object, "null"], required: [cause, seconds, message] }
                  cluster_warnings: { type: array, items: { type: object, required: [code, severity, message, fix] } }
                  setting_faults: &texts { type: array, items: { type: string } }
                  services:
                    { type: array, items: { type: object, required: [service, totals, outcomes, notes, last_seen] } }
                  queue: &backlog { type: [object, "null"], required: [messages, bytes, oldest_at] }
                  dead_letters: *backlog
                  oldest_parked: { type: [object, "null"], required: [id, parked_at, reason] }
                  last_cluster_error: { type: [object, "null"], required: [message, at] }
        default: *error
  /admin/status/history:
    get:
      summary: Outcomes over time, by service
      security: *reader
      parameters:
        - { name: steps, in: query, schema: { type: integer, minimum: 1, maximum: 240, default: 60 } }
        - { name: step_minutes, in: query, schema: { type: integer, minimum: 1, maximum: 60, default: 1 } }
      responses:
        "200":
          description: Steps without events are left out
          content:
            application/json:
              schema:
                type: object
                required: [step_minutes, from, to, points, pending]
                properties:
                  points: { type: array, items: { type: object, required: [at, service, totals] } }
                  pending: { type: array, items: { type: integer }, description: At the end of every step }
        default: *error
  /admin/metrics:
    get:
      summary: The status as Prometheus text
      security: *reader
      responses: { "200": { description: alerts.md lists the series, content: { text/plain: {} } }, default: *error }
  /admin/health:
    get:
      summary: Wrong settings, missing migrations, failing bindings and the last run of the cron
      security: *reader
      responses:
        "200":
          description: Whether or not all is well
          content:
            application/json:
              schema:
                type: object
                required: [setting_faults, cluster_fault, misspelt_settings, missing_migrations, failing_bindings, open]
                properties:
                  version: *ownVersion
                  setting_faults: *texts
                  cluster_fault: { type: [string, "null"], description: Why events wait }
                  misspelt_settings: *texts
                  missing_migrations: *texts
                  failing_bindings: { type: object, additionalProperties: { type: string } }
                  open: { type: boolean, description: Whether backend intake needs no credentials }
                  last_cron_at: { type: [string, "null"] }
        default: *error
  /admin/events:
    get:
      summary: Search the cluster or the preview store, newest first
      description: A cluster is searched in this deployment's namespace for up to 10 s, and needs the `read` privilege.
      parameters:
        - {
            name: kind,
            in: query,
            description: By default all but rollup,
            schema: { enum: [transaction, span, error, metric, log, rollup] },
          }
        - *service
        - &traceId { name: trace_id, in: query, schema: { type: string } }
        - &words
          name: q
          in: query
          description: Up to 30 words that must all occur in the event's names or messages, in any letter case. There are no operators
          schema: { type: string, maxLength: 190 }
        - &outcome { name: outcome, in: query, schema: { enum: [success, failure, unknown] } }
        - &minDuration { name: min_duration_ms, in: query, schema: { type: number, minimum: 0 } }
        - &since
          name: since
          in: query
          description: An age such as 15m, 2h or 7d, an ISO 8601 time, or milliseconds since the epoch. For a cluster the default is 1d
          schema: { type: string }
        - name: level
          in: query
          description: Logs of this level or a more severe one
          schema: { enum: [trace, debug, info, warn, error, fatal] }
        - name: after
          in: query
          description: 0, or an earlier reply's `latest` or `cursor`. Gives what the preview store has stored since, oldest first
          schema: { type: string }
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of 100, or of up to 1,000, which ends early after 8 MiB
          content:
            application/json:
              schema:
                type: object
                required: [events]
                properties:
                  events: { type: array, items: { $ref: "#/components/schemas/Event" } }
                  cursor: { type: string }
                  latest: { type: string, description: Only from the preview store }
                  incomplete: &incomplete { type: string, description: Why the cluster may have left out events }
        "502": &searchFailed
          description: The cluster failed, or its credentials lack the `read` privilege
          content: { application/json: { schema: { type: object, required: [error] } } }
        default: *error
    delete:
      summary: Empty the preview store
      responses:
        "200":
          description: How many documents were deleted
          content: { application/json: { schema: { type: object, required: [deleted] } } }
        default: *error
  /admin/traces:
    get:
      summary: List each trace that has a matching span or transaction once, newest first
      description: With `q` or `trace_id`, a matching error or log counts too.
      parameters: [*service, *traceId, *words, *outcome, *minDuration, *since, *limit, *cursor]
      responses:
        "200":
          description: A page of 50, or of up to 100
          content:
            application/json:
              schema:
                type: object
                required: [traces]
                properties:
                  traces:
                    type: array
                    items:
                      type: object
                      required: [id, head, services, failed]
                      properties:
                        id: { type: string }
                        head:
                          { $ref: "#/components/schemas/Event", description: "The root transaction, if it is stored" }
                        services: { type: array, items: { type: string } }
                        failed: { type: boolean, description: True if any span or transaction failed }
                  cursor: { type: string }
                  incomplete: *incomplete
        "502": *searchFailed
        default: *error
  /admin/rollups/flush:
    post:
      summary: Queue every open roll-up now
      responses:
        "200":
          description: How many documents were queued
          content: { application/json: { schema: { type: object, required: [documents] } } }
        default: *error

  /admin/parked:
    get:
      summary: List parked items, oldest first within each kind
      security: *reader
      parameters:
        [&kind { name: kind, in: query, schema: { $ref: "#/components/schemas/ParkedKind" } }, *limit, *cursor]
      responses:
        "200":
          description: A page of 100, or of up to 1,000
          content:
            application/json:
              schema:
                type: object
                required: [parked]
                properties:
                  { parked: { type: array, items: { $ref: "#/components/schemas/Parked" } }, cursor: { type: string } }
        default: *error
  /admin/parked/replay:
    post:
      summary: Queue up to 600 parked items again
      parameters: [*kind, *cursor, { name: cause, in: query, description: An item's `cause`, schema: { type: string } }]
      responses: &replayed
        "200":
          description: With a `cursor` if more are parked
          content: { application/json: { schema: { type: object, required: [items, documents] } } }
        default: *error
  /admin/parked/{id}:
    parameters: [*id]
    get:
      summary: Show a parked item
      parameters: [*limit]
      responses:
        "200":
          description: With its first documents in `events` (100 by default), or an unreadable message in `base64`
          content: { application/json: { schema: { $ref: "#/components/schemas/Parked" } } }
        default: *error
    delete:
      summary: Discard a parked item for good
      responses: { "200": { description: Discarded }, default: *error }
  /admin/parked/{id}/replay:
    parameters: [*id]
    post: { summary: Queue a parked item again, responses: *replayed }

  /admin/cluster:
    get:
      summary: The plan as a diff, the last reports and each stream's phase. Writes nothing
      security: *reader
      responses:
        "200":
          description: src/cluster/api-types.ts describes each field
          content:
            application/json:
              schema:
                {
                  type: object,
                  required:
                    [configured, setup, namespace, writes, missing_privileges, plan, warnings, streams, reports],
                }
        default: *error
  /admin/cluster/reconcile:
    post:
      summary: Run the reconciler, and answer when it has finished
      responses: &report
        "200":
          description: The report, whatever its outcome
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [started_at, finished_at, outcome, writes, actions, missing_privileges, warnings],
                }
        default: *error
  /admin/cluster/adopt:
    post: { summary: "Take the namespace's set-up over, and run the reconciler", responses: *report }
  /admin/cluster/rollover:
    post:
      summary: Give streams a new write index
      parameters:
        - name: name
          in: query
          required: true
          description: A stream, a class, or all
          example: traces
          schema: { type: string }
      responses: &actions
        "200":
          description: Each action with its `result`, which is `planned` under CLUSTER_SETUP=plan
          content: { application/json: { schema: { type: object, required: [actions] } } }
        default:
          description: 404 for an unknown name, 409 with no cluster or with set-up off, 502 if the cluster cannot be read
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
  /admin/cluster/retry:
    post:
      summary: Retry the lifecycle steps that have failed
      parameters:
        - {
            name: name,
            in: query,
            description: "An index, a stream or a class",
            schema: { type: string, default: all },
          }
      responses: *actions
  /admin/cluster/traces/{id}:
    parameters: [*id]
    get:
      summary: Count a trace's documents in the cluster
      responses:
        "200":
          description: "`documents` is null, with a `problem`, if the cluster could not be searched"
          content: { application/json: { schema: { type: object, required: [documents] } } }
        default: *error

  /admin/agent-config:
    put:
      summary: Create or replace an entry of central configuration
      requestBody:
        content:
          application/json:
            example: { service: web, settings: { transaction_sample_rate: "0.5" } }
            schema: { $ref: "#/components/schemas/AgentConfig" }
      responses:
        "200":
          description: The entry, with a warning for each unknown setting
          content: { application/json: { schema: { type: object, required: [config, warnings] } } }
        default: *error
    get:
      summary: List the entries, Kibana's included
      security: *reader
      responses:
        "200":
          description: Each also has `source`, `etag`, `applied` and `updated_at`
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [configs],
                  properties: { configs: { type: array, items: { $ref: "#/components/schemas/AgentConfig" } } },
                }
        default: *error
    delete:
      summary: Delete an entry
      parameters: [*service, { name: environment, in: query, schema: { type: string } }]
      responses: { "200": { description: Deleted }, default: *error }

  /console:
    get:
      summary: The console's page, which holds no data and asks for a token
      security: []
      responses: { "200": { description: HTML, content: { text/html: {} } } }

components:
  securitySchemes:
    adminToken: { type: http, scheme: bearer }
    readOnlyToken: { type: http, scheme: bearer }
    secretToken: { type: http, scheme: bearer }
    apiKey: { type: apiKey, in: header, name: Authorization, description: ApiKey and an encoded Elasticsearch API key }
  responses:
    Error:
      description: The cause, and where possible the fix
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Intake:
      description: A 202 has a body only with `verbose`
      content: { application/json: { schema: { $ref: "#/components/schemas/Intake" } } }
  schemas:
    Error: { type: object, required: [error], properties: { error: { type: string } } }
    Intake:
      type: object
      required: [accepted]
      properties:
        accepted: { type: integer }
        errors:
          type: array
          items:
            { type: object, required: [message], properties: { message: { type: string }, document: { type: string } } }
    Settings: { type: object, additionalProperties: { type: string } }
    AgentConfig:
      type: object
      required: [settings]
      properties:
        service: { type: string, description: Empty for all }
        environment: { type: string, description: Empty for all }
        agent_name: { type: string }
        settings: { $ref: "#/components/schemas/Settings" }
    SourceMap:
      type: object
      description: A name that was not given is empty. `size` and `sha256` are of the map after gunzip
      required: [id, service, version, bundle, size, sha256, uploaded_at]
      properties: { debug_id: { type: string, format: uuid }, warnings: *texts }
    Totals:
      type: object
      required: [received, repaired, refused, filtered, queued, indexed, parked, replayed, discarded, rejected, pending]
      additionalProperties: { type: integer }
    Event: { type: object, required: [id, index, document] }
    ParkedKind:
      { enum: [dead_letter, queue_unavailable, refused_by_cluster, retries_exhausted, undeliverable, unreadable] }
    Parked:
      type: object
      required: [id, kind, service, documents, bytes, reason, cause, parked_at]
      properties:
        kind: { $ref: "#/components/schemas/ParkedKind" }
        failing_streams: { type: string, description: "The streams that turned it away, separated by commas" }
