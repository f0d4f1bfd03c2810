/** The wrapper around the local Worker reports its unfinished work to the Node process that runs workerd. */
export interface Unfinished {
  /** `messages` counts the queue messages that are waiting, delayed or being consumed. */
  messages: number;
  /** `requests` counts the POST requests that have not been answered, such as an agent's open stream. */
  requests: number;
}
