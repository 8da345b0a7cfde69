export function percentile(values: number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * fraction) - 1] ?? Number.NaN;
}

/** Samples by the name of what they measure, printed as a Markdown table of medians and ranges. */
export class Report {
  readonly #rows = new Map<string, { samples: number[]; target: string }>();

  add(measure: string, sample: number, target: string = ""): void {
    const row = this.#rows.get(measure) ?? { samples: [], target };
    row.samples.push(sample);
    this.#rows.set(measure, row);
    console.error(`  ${measure}: ${format(sample)}`);
  }

  toString(): string {
    const rows = [...this.#rows].map(([measure, { samples, target }]) => {
      const range =
        samples.length > 1 ? `${format(Math.min(...samples))} to ${format(Math.max(...samples))}` : "";
      return `| ${measure} | ${format(percentile(samples, 0.5))} | ${range} | ${target} |`;
    });
    return ["| Measure | Median | Range | Target |", "|---|--:|--:|---|", ...rows].join("\n");
  }
}

function format(value: number): string {
  return value.toLocaleString(
    "en",
    value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}
