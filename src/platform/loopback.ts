export const isLoopback = (url: string): boolean => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname);

/** Docker and Podman give a container these names for the computer that it runs on. */
export const isHostAlias = (url: string): boolean =>
  /^host\.(docker|containers)\.internal$/.test(new URL(url).hostname);
