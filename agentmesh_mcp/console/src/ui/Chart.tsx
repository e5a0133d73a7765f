import "uplot/dist/uPlot.min.css";

import { useEffect, useRef, useState } from "react";
import uPlot from "uplot";

import { NONE } from "@/lib/format";
import { colour, useTheme } from "@/lib/theme";

import { Table } from "./Table";

export interface Series<Point> {
  label: string;
  colour: "brand" | "amber" | "bad";
  value: (point: Point) => number | null | undefined;
}

/** Keep `series`, `format` and `when` constant: the chart is made again when they change. */
interface Props<Point> {
  label: string;
  points: readonly Point[];
  /** A point's time, in milliseconds, and its name. */
  when: { at: (point: Point) => number; name: (at: number) => string; tick: (at: number) => string };
  /** Bars are drawn over each other, so each series should be a part of the one before. */
  kind: "bars" | "lines";
  series: Series<Point>[];
  format: (value: number) => string;
}

const HEIGHT = 190;
const WHOLE_STEPS = Array.from({ length: 12 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();

function options<Point>({
  when,
  kind,
  series,
  format,
}: Omit<Props<Point>, "label" | "points">): Omit<uPlot.Options, "width"> {
  const axis = { stroke: colour("muted"), font: "11px Inter, sans-serif", ticks: { show: false } };
  return {
    height: HEIGHT,
    padding: [8, 12, 0, 0],
    cursor: { y: false, drag: { x: false } },
    legend: { show: false },
    scales: {
      x: { time: false, range: (_, first, last) => [first - 0.6, last + 0.6] },
      y: { range: (_, __, most) => [0, (most || 1) * 1.1] },
    },
    axes: [
      {
        ...axis,
        grid: { show: false },
        size: 32,
        gap: 10,
        space: 80,
        incrs: [1, 2, 3, 4, 6, 12, 24, 48],
        values: (chart, places) =>
          places.map((place) => {
            const at = chart.data.at(-1)?.[place];
            return at == null ? "" : when.tick(at);
          }),
      },
      {
        ...axis,
        grid: { stroke: colour("line"), width: 1 },
        size: 52,
        space: 36,
        ...(kind === "bars" && { incrs: WHOLE_STEPS }),
        values: (_, ticks) => ticks.map(format),
      },
    ],
    series: [
      {},
      ...series.map((one): uPlot.Series => {
        const stroke = colour(one.colour);
        return kind === "bars"
          ? {
              fill: stroke,
              stroke,
              width: 0,
              points: { show: false },
              paths: uPlot.paths.bars?.({ size: [0.72, 28], radius: 0.15 }),
            }
          : { stroke, width: 2, points: { show: true, size: 5, fill: stroke } };
      }),
    ],
  };
}

/** Values over time. The same figures are in a table below it, for the keyboard and screen readers. */
export function Chart<Point>({ label, points, when, kind, series, format }: Props<Point>) {
  const box = useRef<HTMLDivElement>(null);
  const theme = useTheme();
  const [pointed, setPointed] = useState<number | null>();
  const [tabled, setTabled] = useState(false);

  useEffect(() => {
    const element = box.current;
    if (!element) return;
    // Points are evenly spaced, so x is their position. Their times follow the series, and are not drawn.
    const data: uPlot.AlignedData = [
      points.map((_, place) => place),
      ...series.map((one) => points.map((point) => one.value(point) ?? null)),
      points.map(when.at),
    ];
    const hooks = { setCursor: [(chart: uPlot) => setPointed(chart.cursor.idx)] };
    const chart = new uPlot(
      { ...options({ when, kind, series, format }), hooks, width: element.clientWidth },
      data,
      element,
    );
    const resizing = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    resizing.observe(element);
    return () => {
      resizing.disconnect();
      chart.destroy();
    };
  }, [points, when, kind, series, format, theme]);

  const point = pointed == null ? undefined : points[pointed];
  const shown = (one: Series<Point>, at: Point) => {
    const value = one.value(at);
    return value == null ? NONE : format(value);
  };
  return (
    <div>
      <div aria-hidden className="mb-2 flex flex-wrap gap-x-4 gap-y-1 text-xs text-muted tabular-nums">
        {series.map((one) => (
          <span key={one.label} className="flex items-center gap-1.5">
            <span className="size-2 rounded-xs" style={{ background: `var(--color-${one.colour})` }} />
            {one.label} {point && <b className="font-semibold text-ink">{shown(one, point)}</b>}
          </span>
        ))}
      </div>
      <div
        ref={box}
        role="img"
        aria-label={`Chart of ${label}`}
        className="overflow-hidden"
        style={{ height: HEIGHT }}
      />
      <div className="relative">
        <span aria-hidden className="absolute right-0 text-xs text-muted">
          {point && when.name(when.at(point))}
        </span>
        <details onToggle={(event) => setTabled(event.currentTarget.open)}>
          <summary className="w-fit cursor-pointer rounded-sm text-xs text-muted hover:text-ink">
            Table of {label}
          </summary>
          {tabled && (
            <div className="mt-2 rounded-lg border *:max-h-64">
              <Table
                label={label}
                rows={points.toReversed()}
                id={when.at}
                columns={[
                  { title: "From", cell: (row) => when.name(when.at(row)) },
                  ...series.map((one) => ({
                    title: one.label,
                    kind: "number" as const,
                    cell: (row: Point) => shown(one, row),
                  })),
                ]}
              />
            </div>
          )}
        </details>
      </div>
    </div>
  );
}
