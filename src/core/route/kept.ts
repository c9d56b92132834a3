// The events that wait for an error: those below the level (`debugOnError`), and those that sampling left out (`keepWhole`).
import type { Release, SampledOut, Unit } from '../scope/scope.js';

const MAX_SAMPLED_OUT = 500;

/** Sampling decides for a whole request or job, with the blocks inside it. */
const holderOf = (unit: Unit): SampledOut => unit.lifetime ?? (unit as SampledOut);

export function keepBelowLevel(unit: Unit, release: Release, limit: number): void {
  const kept = (unit.kept ??= []);
  if (kept.push(release) > limit) kept.shift();
}

export function keepSampledOut(unit: Unit, release: Release): void {
  const holder = holderOf(unit);
  if (holder.isKeptWhole === true) release();
  else if ((holder.sampledOut ??= []).push(release) > MAX_SAMPLED_OUT) holder.sampledOut.shift();
}

function takeSampledOut(unit: Unit): Release[] {
  const holder = holderOf(unit);
  holder.isKeptWhole = true;
  return holder.sampledOut?.splice(0) ?? [];
}

export function releaseSampledOut(unit: Unit): void {
  for (const release of takeSampledOut(unit)) release();
}

/** Call it just before an error is delivered. */
export function releaseAll(unit: Unit): void {
  if (!unit.open) return;
  const [belowLevel, sampledOut] = [unit.kept?.splice(0) ?? [], takeSampledOut(unit)];
  const all = [...belowLevel, ...sampledOut];
  if (belowLevel.length > 0 && sampledOut.length > 0)
    all.sort((a, b) => Number((a.timestamp ?? 0n) - (b.timestamp ?? 0n)));
  for (const release of all) release();
}
