import { percentile } from "../report.js";

/** Something that is sampled at even intervals through the run. */
export interface Series {
  name: string;
  /** How far its level may rise. Infinity for what is meant to grow. */
  allowance: number;
  read(): number | Promise<number>;
}

export interface Trend {
  early: number;
  late: number;
  peak: number;
  flat: boolean;
}

/**
 * Leaves out the first third of the samples as warm-up, and compares the first third of the rest with the last.
 * It takes medians, so that neither a spike nor a log that fills and empties counts as growth, or hides it.
 */
export function trendOf(samples: number[], allowance: number): Trend {
  const warm = samples.slice(Math.floor(samples.length / 3));
  const part = Math.floor(warm.length / 3);
  const [early, late] = [percentile(warm.slice(0, part), 0.5), percentile(warm.slice(-part), 0.5)];
  // Too few samples, or one that could not be read, prove nothing.
  const flat = samples.every(Number.isFinite) && late - early <= allowance;
  return { early, late, peak: Math.max(...warm), flat };
}
