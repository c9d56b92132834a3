let savepoints = 0;

/** Undoes what `work` did if it rejects. `send` runs a statement in the open transaction. */
export async function inSavepoint<T>(send: (text: string) => PromiseLike<unknown>, work: () => Promise<T>): Promise<T> {
  const savepoint = `SAVEPOINT eventrail_${++savepoints}`;
  await send(savepoint);
  const result = await work().catch(async (error: unknown) => {
    await send(`ROLLBACK TO ${savepoint}`).then(undefined, () => undefined);
    throw error;
  });
  await send(`RELEASE ${savepoint}`);
  return result;
}
