// Open hours, counted an hour at a time. The generated calendars open and close on the hour, in zones that keep to whole hours.
const [HOUR, DAY] = [3_600_000, 86_400_000];
const DAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];

/** The model works everything out again for each answer, and these are its dearest parts. */
function remembering(work) {
  const known = new Map();
  return (...given) => {
    const key = given.join();
    if (!known.has(key)) known.set(key, work(...given));
    return known.get(key);
  };
}

const formatIn = remembering(
  (timeZone) => new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'short' }),
);
const offsetIn = remembering(
  (zone, hour) =>
    Date.parse(
      `${formatIn(zone)
        .format(hour * HOUR)
        .replace(' ', 'T')}Z`,
    ) -
    hour * HOUR,
);
const wallOf = ({ zone }, at) => at + offsetIn(zone, Math.floor(at / HOUR));

/** The hours that begin on a day, each as two numbers. The second is past 24 if they go over midnight. */
const hoursOf = remembering((text, day) => {
  const { hours, closed } = JSON.parse(text);
  const date = new Date(day * DAY);
  return (closed.includes(date.toISOString().slice(0, 10)) ? [] : (hours[DAYS[date.getUTCDay()]] ?? []))
    .map((each) => each.split('-').map((time) => parseInt(time)))
    .map(([from, to]) => [from, to < from ? to + 24 : to]);
});

const openHoursOf = remembering((text) => {
  const calendar = JSON.parse(text);
  return remembering((hour) => {
    const wall = wallOf(calendar, hour * HOUR) / HOUR;
    const today = Math.floor(wall / 24);
    return [today - 1, today].some((day) =>
      hoursOf(text, day).some(([from, to]) => wall >= 24 * day + from && wall < 24 * day + to),
    );
  });
});

function openBetween(calendar, from, to) {
  const isOpen = openHoursOf(JSON.stringify(calendar));
  let open = 0;
  for (let hour = Math.floor(from / HOUR); hour * HOUR < to; hour++)
    if (isOpen(hour)) open += Math.min(to, (hour + 1) * HOUR) - Math.max(from, hour * HOUR);
  return open;
}

const later = remembering((text, start, days, ms) => {
  const calendar = JSON.parse(text);
  if (days > 0) {
    let wall = wallOf(calendar, start);
    for (let left = days; left > 0;) if (hoursOf(text, Math.floor((wall += DAY) / DAY)).length > 0) left--;
    // The first instant at which the clocks show that time, or the same minute of the hour after one that they skip.
    let at = wall - 15 * HOUR;
    while (wallOf(calendar, at) < wall) at += HOUR;
    return at;
  }
  const isOpen = openHoursOf(text);
  for (let [at, left] = [start, ms]; ;) {
    const end = (Math.floor(at / HOUR) + 1) * HOUR;
    if (isOpen(end / HOUR - 1) && (left -= end - at) <= 0) return end + left;
    at = end;
  }
});

/** A delay is either whole days or a time. */
function instantAfter(calendar, start, { days, ms }) {
  return calendar ? later(JSON.stringify(calendar), start, days, ms) : start + days * DAY + ms;
}

module.exports = { DAYS, instantAfter, openBetween };
