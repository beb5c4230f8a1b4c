// Each hop's margin over the last minutes. Seconds in which the link was bad are shaded.

import { label, line, roundStep, shape } from "./svg.js";

export const HISTORY_S = 300;
const LOWEST_DB = -20; // A lower margin is just as dead, and would flatten the chart.
const LEFT = 32, RIGHT = 4, TOP = 8, BOTTOM = 20;

export function drawChart(svg, history, nowS) {
  const { width, height } = svg.getBoundingClientRect();
  const ageS = nowS - (history[0]?.second ?? nowS);
  const spanS = [60, 120].find((span) => ageS <= span) ?? HISTORY_S;
  const margins = history.flatMap((row) => row.margins_db).filter((db) => db !== null);
  const low = Math.max(LOWEST_DB, Math.min(-2, ...margins)), high = Math.max(10, ...margins) + 1;
  const x = (second) => width - RIGHT - ((nowS - second) / spanS) * (width - LEFT - RIGHT);
  const y = (db) => TOP + ((high - Math.max(db, low)) / (high - low)) * (height - TOP - BOTTOM);

  const parts = history.filter((row) => row.bad).map(({ second }) => {
    const box = { x: x(second), y: TOP, width: x(1) - x(0) + 0.5, height: y(low) - TOP };
    return shape("rect", { class: "bad", ...box });
  });
  const step = roundStep((high - low) / 2.5);
  for (let db = Math.ceil(low / step) * step; db <= high; db += step) {
    parts.push(line(db ? "grid" : "zero", [[LEFT, y(db)], [width - RIGHT, y(db)]]));
    parts.push(label(db, LEFT - 5, y(db) + 4, "end"));
  }
  parts.push(label(`${spanS / 60} min ago`, LEFT, height - 3, "start"));
  parts.push(label("now", width - RIGHT, height - 3, "end"));
  for (const hop of [0, 1]) {
    const points = history.flatMap(({ second, margins_db }, i) => {
      const point = margins_db[hop] === null ? null : [x(second + 0.5), y(margins_db[hop])];
      return second - history[i - 1]?.second > 2 ? [null, point] : [point];
    });
    parts.push(line(`hop${hop + 1}`, points));
  }
  svg.replaceChildren(...parts);
}
