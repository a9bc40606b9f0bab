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
const sum = (items, numberOf) => items.reduce((total, item) => total + numberOf(item), 0);
const consecutivePairs = items => items.slice(1).map((item, index) => [items[index], item]);

/** The first of the items with the lowest number. Undefined if there are none. */
function least(items, numberOf) {
  const numbers = items.map(numberOf);
  return items[numbers.indexOf(extent(numbers, value => value)[0])];
}

/** The lowest number and the highest. */
function extent(items, numberOf) {
  let [low, high] = [Infinity, -Infinity];
  for (const item of items) {
    const value = numberOf(item);
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}
