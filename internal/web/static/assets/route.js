// All that the page shows is in its address, so any view can be shared.

const defaultLimit = 50;

export function currentRoute() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  const [view, id] = path.split("/");
  const parameters = new URLSearchParams(query.join("?"));
  const [from, to] = [Number(parameters.get("from")), Number(parameters.get("to"))];
  const zoomed = from > 0 && from < to && Number.isFinite(to);
  return {
    view: ["drifts", "health"].includes(view) ? view : "series",
    id: view === "series" && /^[\w-]+$/.test(id ?? "") ? id : null,
    q: parameters.get("q") ?? "",
    limit: Number(parameters.get("limit")) || defaultLimit,
    range: parameters.get("range"),
    from: zoomed ? from : null,
    to: zoomed ? to : null,
  };
}

/** The address of the series view, with these changes to the current one. */
export function link(changes) {
  const { id, q, limit, range, from, to } = { ...currentRoute(), ...changes };
  const kept = Object.entries({ q, limit: limit !== defaultLimit && limit, range, from, to }).filter(([, value]) => value);
  const query = new URLSearchParams(kept).toString();
  return "#/" + (id ? "series/" + id : "") + (query && "?" + query);
}

export const seriesLink = (id) => link({ id, from: null, to: null });

export const listLink = () => seriesLink(null);

/** The address of a series' chart around an event, with as much again on either side. */
export function eventLink(id, start, end) {
  const margin = Math.max(end - start, 10 * 60);
  return link({ id, from: Math.floor(start - margin), to: Math.ceil(end + margin) });
}
