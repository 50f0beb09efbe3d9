// Asynchronous work that must not overlap.

/** Returns a function that runs its work once all earlier work has ended. A failure is still its caller's. */
export function queue() {
  let last = Promise.resolve();
  return async (work) => {
    const done = last.then(work);
    last = done.catch(() => {});
    return await done;
  };
}
