/** Far more than any agent nests, and far less than overflows a stack here or in Elasticsearch. */
export const MAX_NESTING_DEPTH = 128;
