// Points in a plane, as [x, y].

const distance = ([ax, ay], [bx, by]) => Math.hypot(ax - bx, ay - by);

/** The corners of the convex hull, by Andrew's monotone chain. */
function convexHull(points) {
  if (points.length < 3) return points;
  const turn = ([ax, ay], [bx, by], [cx, cy]) => (bx - ax) * (cy - ay) - (by - ay) * (cx - ax);
  const side = ordered => {
    const corners = [];
    for (const point of ordered) {
      while (corners.length > 1 && turn(corners.at(-2), corners.at(-1), point) <= 0) corners.pop();
      corners.push(point);
    }
    return corners.slice(0, -1);
  };
  const ordered = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return [...side(ordered), ...side(ordered.reverse())];
}
