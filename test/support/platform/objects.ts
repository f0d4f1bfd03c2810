/** A Durable Object namespace. As in production, a stub that has lost its object fails from then on. */
export function wrapNamespace(real, call, resetObject) {
  function wrapStub(stub) {
    let breakage;
    const method =
      (name) =>
      async (...values) => {
        if (breakage) throw breakage;
        try {
          return await call(
            name,
            values,
            async () => stub[name](...values),
            () => resetObject?.(stub),
          );
        } catch (error) {
          if (error.retryable || error.overloaded) breakage = error;
          throw error;
        }
      };
    const own = { id: stub.id, name: stub.name };
    return new Proxy(own, { get: (_, name) => (name in own || name === 'then' ? own[name] : method(name)) });
  }
  return {
    getByName: (...values) => wrapStub(real.getByName(...values)),
    idFromName: (name) => real.idFromName(name),
  };
}
