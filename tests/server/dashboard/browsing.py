"""What the browser's tests do and look at."""

from playwright.sync_api import expect

KEY = "browser-key"
PATIENCE = 90_000
DESKTOP = {"width": 960, "height": 640}
PHONE = {"width": 360, "height": 740}
EFFECTS = "[aria-labelledby=effects-title] .curves"
PLOTS = "#curves .curves"


class Console:
    """Chromium logs every refused request, so a test names the statuses that it asks for."""

    def __init__(self, page):
        self.errors = []
        self.expected_statuses = set()
        self._page = page
        page.on("console", self._note)
        page.on("pageerror", self._note_exception)

    def close(self):
        self._page.remove_listener("console", self._note)
        self._page.remove_listener("pageerror", self._note_exception)

    def _note(self, message):
        is_expected = any(f"status of {each} " in message.text for each in self.expected_statuses)
        if message.type == "error" and not is_expected:
            self.errors.append(message.text)

    def _note_exception(self, error):
        self.errors.append(str(error))


def until(page, selector):
    """Playwright's own waits look ever more seldom, and so return up to half a second late."""
    page.wait_for_function("selector => document.querySelector(selector)", arg=selector, polling=20)


def settle(page):
    until(page, "body:not(:has([aria-busy]))")


def visit(page, path):
    page.goto(path)
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def unfold(page, *summaries):
    for summary in summaries:
        page.locator("details:not([open]) > summary", has_text=summary).click()


def show_effects(page):
    """They are folded away if the rules have curves to show."""
    if page.locator(EFFECTS).is_hidden():
        unfold(page, "How each input moves")
    until(page, "#effect-0 .trace")
    settle(page)


def ask_for_rules(page, count):
    """To search for the best number takes several times as long."""
    unfold(page, "Training options")
    page.get_by_label("Number of rules").fill(str(count))


def answer(page, button, *, yes):
    """Press a button that asks a question, and give the question."""
    page.once("dialog", lambda question: question.accept() if yes else question.dismiss())
    with page.expect_event("dialog") as asked:
        press(page, button)
    return asked.value.message


def choose_file(place, data, name="table.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": data}
    place.locator("input[type=file]").set_input_files(file)


def column(page, name):
    """Its row on the Train page."""
    return page.locator("#columns tr").filter(has=page.get_by_text(name, exact=True))


def stat(place, label):
    return place.locator(".stat").filter(has_text=label).locator(".figure").first


def number_in(locator):
    return float(locator.inner_text().replace(",", "").replace("−", "-"))


def traces(page, chart):
    """By name. Of several with one name, the first."""
    drawn = page.locator(f"#{chart}").evaluate("chart => chart.data")
    return {trace.get("name"): trace for trace in reversed(drawn)}


def assert_fits_a_phone(page):
    """The test goes on at that width."""
    page.set_viewport_size(PHONE)
    # Charts follow a resize a moment later.
    expect(page.locator("html")).to_have_js_property("scrollWidth", PHONE["width"])
