function readSettings(text: string): object {
  throw new Error(text); // throws whileLoading in readSettings
}

export const settings = [location.host].map(readSettings); // calls in <anonymous>
