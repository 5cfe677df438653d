/** Sets NODE_ENV until the test ends, for the apps that it boots. */
export function inEnvironment(name: string, cleanup: (undo: () => void) => void) {
  const { NODE_ENV } = process.env
  process.env.NODE_ENV = name
  cleanup(() => {
    if (NODE_ENV === undefined) delete process.env.NODE_ENV
    else process.env.NODE_ENV = NODE_ENV
  })
}
