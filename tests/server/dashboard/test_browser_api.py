from playwright.sync_api import expect


def test_the_api_page_works_with_nothing_from_another_host(page, server):
    foreign = []

    def is_foreign(url):
        return not url.startswith(server.url)

    def refuse(route):
        foreign.append(route.request.url)
        route.abort()

    page.route(is_foreign, refuse)
    page.goto("/docs")
    page.locator("#operations-models-list_models .opblock-summary-control").click()
    # To find a button by its role takes seconds on so large a page.
    page.locator(".try-out__btn").click()
    page.locator(".execute").click()
    expect(page.locator(".live-responses-table .response")).to_contain_text('"items"')
    page.unroute(is_foreign)
    assert foreign == []
