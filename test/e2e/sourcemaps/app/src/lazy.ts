export function loadReport(input: string): never {
  throw new Error(input); // throws lazy in loadReport
}
