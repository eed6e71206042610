// A tab's unsaved changes, laid over a site that was saved from elsewhere.

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const among = (drawings, { kind, name, pixels }) =>
  drawings.some((other) => same([kind, name, pixels], [other.kind, other.name, other.pixels]));

/** `own` and `latest` both grew from the draft `base`. A drawing that both have changed is there twice. */
export function merged(base, own, latest) {
  const changed = Object.entries(own).filter(([key, value]) => !same(value, base[key]));
  // One with no pixels exists only in the site's own numbers, so this tab could not put it back.
  const deleted = base.drawings.filter((drawing) => drawing.pixels.length && !among(own.drawings, drawing));
  const known = [...base.drawings, ...latest.drawings];
  const added = own.drawings.filter((drawing) => drawing.pixels.length && !among(known, drawing));
  const drawings = [
    ...latest.drawings.filter((drawing) => !among(deleted, drawing)),
    ...added.map((drawing) => ({ ...drawing, opened: null })),
  ];
  return { ...latest, ...Object.fromEntries(changed), drawings };
}
