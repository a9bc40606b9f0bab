"""Rings made with no server, and a page as a reader uses it."""

from collections import defaultdict

from pitwcc.analyses.events import StoredEvent, StoredVerdict
from pitwcc.core.forest import Forest
from pitwcc.core.limits import Limits
from pitwcc.core.outcomes import Applied, Verdict
from pitwcc.core.policy import Policy
from pitwcc.page.ring import Ring


def ring_of(records, event_id, at="now", **policy):
    """The event's component at the end of the records. `at` picks the verdicts only."""
    forest, events, verdicts = Forest(Policy(**policy), Limits()), [], defaultdict(list)
    for record in records:
        match forest.apply(record):
            case Applied(features=features, holding=holding):
                aside = [each for each in record.things if each.thing_id in holding.hubs]
                held = [each for each in record.things if each not in aside]
                events.append(StoredEvent(features, held, aside, verdicts[record.event_id]))
            case Verdict(timestamp=time, number=number, flagged=flagged, after_sequence=after):
                verdict = StoredVerdict(time, number, flagged, after)
                verdicts[record.event_id].append(verdict)
    root = {name: known.component.root() for name, known in forest.memory.events.items()}
    members = [each for each in events if root[each.features.event_id] is root[event_id]]
    return Ring(event_id, at, len(members), members)


class RingPage:
    def __init__(self, page):
        self.page, self.complaints, self.requests = page, [], []
        page.on("pageerror", self.complaints.append)
        page.on("dialog", self.complaints.append)
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("request", lambda request: self.requests.append(request.url))

    def load(self, path):
        self.page.goto(path.as_uri())
        self.page.wait_for_selector("#stage[aria-busy=false]")
        return self

    def text(self, selector):
        return self.page.text_content(selector)

    def totals(self, *names):
        return [int(self.text(f"#total-{name}").replace(",", "")) for name in names]

    def path(self):
        return self.page.locator("#path li").all_text_contents()

    def history(self):
        """The shown event's tables by role, as rows of text."""
        tables = self.page.eval_on_selector_all(
            ".role",
            """roles => roles.map(role => [
                role.querySelector("h4").textContent,
                [...role.querySelectorAll("tr")].map(row => [...row.cells].map(c => c.textContent)),
            ])""",
        )
        return dict(tables)

    def slide_to(self, position):
        self.page.fill("#slider", str(position))

    def find(self, wanted):
        self.page.fill("#find", wanted)
        self.page.press("#find", "Enter")

    def pixels(self, red, green, blue):
        """How much of the drawing has exactly this colour."""
        return self.page.eval_on_selector(
            "canvas",
            """(canvas, colour) => {
                const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
                copy.drawImage(canvas, 0, 0);
                const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
                return new Uint32Array(data.buffer).filter(pixel => pixel === colour).length;
            }""",
            int.from_bytes([red, green, blue, 255], "little"),
        )
