// Small helpers over lists.

/** The items by key, in the order that the keys first appear. */
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

const sortedBy = (items, numberOf) => [...items].sort((a, b) => numberOf(a) - numberOf(b));
const least = (items, numberOf) => items[d3.scan(items.map(numberOf))];
