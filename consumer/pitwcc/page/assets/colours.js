// Colours, written as #rrggbb.

/** A function that gives each new key the next colour, and a known key the one that it had. */
function palette(colours) {
  const given = new Map();
  return key => {
    if (!given.has(key)) given.set(key, colours[given.size % colours.length]);
    return given.get(key);
  };
}

/** White, with this share of the colour mixed in. */
function tinted(colour, share) {
  const channels = colour.match(/\w\w/g).map(hex => Math.round(255 + share * (parseInt(hex, 16) - 255)));
  return `rgb(${channels})`;
}
