export async function bundleConsole(): Promise<void> {}
