export function percentile(values: ArrayLike<number>, fraction: number): number {
  return Float64Array.from(values).sort()[Math.ceil(values.length * fraction) - 1] ?? Number.NaN;
}

/** One round's figures for the same measure. */
export interface Comparison {
  ours: number;
  cerbos?: number;
  opa?: number;
  /** An empty handler's, which no server on that transport can better by much. */
  floor: number;
}

/** Samples by the name of what they measure, printed as the Markdown tables of docs/reference/performance.md. */
export class Report {
  readonly #comparisons = new Map<string, Comparison[]>();
  readonly #figures = new Map<string, number[]>();

  /** Adds a round to a row of the first table. */
  compare(measure: string, round: Comparison): void {
    this.#comparisons.set(measure, [...(this.#comparisons.get(measure) ?? []), round]);
    console.error(`  ${measure}: ${Object.values(round).filter(Boolean).map(format).join(" / ")}`);
  }

  /** Adds a round to a row of the second table. */
  add(measure: string, sample: number): void {
    this.#figures.set(measure, [...(this.#figures.get(measure) ?? []), sample]);
    console.error(`  ${measure}: ${format(sample)}`);
  }

  toString(): string {
    const comparisons = [...this.#comparisons].map(([measure, rounds]) => {
      const beside = (rival: "cerbos" | "opa"): string[] => [
        median(rounds.flatMap((round) => round[rival] ?? [])),
        medianAndRange(rounds.flatMap(({ ours, [rival]: theirs }) => (theirs ? [ours / theirs] : []))),
      ];
      return [
        measure,
        median(rounds.map(({ ours }) => ours)),
        ...beside("cerbos"),
        ...beside("opa"),
        median(rounds.map(({ floor }) => floor)),
      ];
    });
    const figures = [...this.#figures].map(([measure, samples]) => [
      measure,
      median(samples),
      range(samples),
    ]);
    return [
      ...table(["Measure", "domaingate", "Cerbos", "Ratio", "OPA", "Ratio", "Empty handler"], comparisons),
      ...table(["Measure", "Median", "Range"], figures),
    ].join("\n\n");
  }
}

function table(head: string[], rows: string[][]): string[] {
  const lines = [head, head.map((_, column) => (column === 0 ? "---" : "--:")), ...rows];
  return rows.length === 0 ? [] : [lines.map((cells) => `| ${cells.join(" | ")} |`).join("\n")];
}

function median(samples: number[]): string {
  return samples.length > 0 ? format(percentile(samples, 0.5)) : "";
}

function medianAndRange(samples: number[]): string {
  return samples.length > 1 ? `${median(samples)} (${range(samples)})` : median(samples);
}

function range(samples: number[]): string {
  return samples.length > 1 ? `${format(Math.min(...samples))} to ${format(Math.max(...samples))}` : "";
}

export function format(value: number): string {
  return value.toLocaleString(
    "en",
    value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}
