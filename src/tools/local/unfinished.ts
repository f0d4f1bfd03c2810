/** The queue keeper in workerd reports this to the local server in Node. */
export interface Unfinished {
  /** This counts the messages that are queued, delayed or being consumed. */
  messages: number;
  /** This counts the POST requests that have not been answered, such as an agent's open stream. */
  requests: number;
}
