// What is listed under a chart: a group's members, the anomalies in view, and the series' drifts.

import { wrongButton } from "./advice.js";
import { h, table } from "./dom.js";
import { driftCells, driftHeadings } from "./drifts.js";
import * as format from "./format.js";
import { identity } from "./identity.js";
import { eventLink, link } from "./route.js";

const mostRows = 8;

export function evidence(series, { points, drifts }) {
  const driftsOnlyInTSDB = drifts.filter((drift) => !series.drifts.some(({ began }) => began === drift.began));
  return [
    section("members", "Leading members", ["Member", "Share of the score#"], series.members.map(memberCells)),
    section("anomalies", "Anomalies in view", ["Began", "Lasted", "Why", "Peak score#", "#"],
      anomalies(points).reverse().map((anomaly) => anomalyCells(series.id, anomaly))),
    section("series-drifts", "Drifts", driftHeadings, [...series.drifts, ...driftsOnlyInTSDB].map(driftCells)),
  ];
}

function section(key, title, headings, rows) {
  if (rows.length === 0) return null;
  return h("section", { id: key, "data-key": key },
    h("h2", {}, title, rows.length > mostRows && h("small", {}, `${mostRows} of ${rows.length}`)),
    table(headings, rows.slice(0, mostRows)));
}

function memberCells(member) {
  return [
    h("a", { href: link({ id: member.id }) }, identity(member)),
    h("span.share", {}, h("progress", { value: member.share, "aria-hidden": "true" }), `${Math.round(member.share * 100)}%`),
  ];
}

/** The runs of points that score 1 or more, oldest first. The end of one that lasts to the last point is null. */
function anomalies(points) {
  const runs = [];
  let run = null;
  for (const point of points) {
    if (point.score >= 1) {
      if (!run) runs.push((run = { start: point.time, end: null, peak: point }));
      if (point.score > run.peak.score) run.peak = point;
      run.last = point.time;
    } else if (run && point.score !== null) {
      run.end = point.time;
      run = null;
    }
  }
  return runs;
}

function anomalyCells(id, { start, last, end, peak }) {
  return [
    h("a", { href: eventLink(id, start, last) }, format.moment(start)),
    end === null ? `${format.duration(last - start)} so far` : format.duration(end - start),
    peak.explanation ? format.sentence(peak.explanation) : format.absent,
    h("b.bad", {}, format.score(peak.score)),
    wrongButton(id, start, last),
  ];
}
