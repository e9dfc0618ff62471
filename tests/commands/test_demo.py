from playwright.sync_api import expect


def sign_in(page, address, user, password):
    page.context.clear_cookies()
    page.goto(address)
    page.fill("[name=username]", user)
    page.fill("[name=password]", password)
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_text("Closed through 2026-03-27")).to_be_visible()


def test_the_demo_serves_weeks_of_results_that_staff_can_read_and_not_edit(installation, page):
    demo = installation.start("demo", "--port", 0)
    address, password = installation.wait_for(demo, r"ready at (\S+)\n.*password (\w+)").groups()
    assert address.startswith("http://127.0.0.1:")
    sign_in(page, address, "admin", password)
    expect(page.get_by_text("Demo: made-up data")).to_be_visible()

    for reason in ("forced", "sq", "exercise", "assignment", "lapse"):
        page.goto(f"{address}ledger/execution/?reason__exact={reason}")
        expect(page.locator("#result_list tbody tr").first).to_contain_text(reason, ignore_case=True)
    for status in ("met", "missed", "advanced"):
        page.goto(f"{address}margin/call/?status__exact={status}")
        expect(page.locator("#result_list tbody tr").first).to_contain_text(status, ignore_case=True)

    lists = {link.get_attribute("href") for link in page.locator("#nav-sidebar a[href^='/admin/']").all()}
    assert len(lists) > 15
    for path in lists:
        assert page.request.get(address.removesuffix("/admin/") + path).status == 200, path
    page.goto(f"{address}ledger/entry/1/change/")
    expect(page.locator("#content")).to_contain_text("Deposit")
    expect(page.locator("[name=_save]")).to_have_count(0)
    assert page.request.get(f"{address}ledger/entry/1/delete/").status == 403

    page.goto(f"{address}market/calendaroverride/add/")
    for day, answer in (("2026-03-18", "can no longer change"), ("2026-04-01", "added successfully")):
        page.fill("[name=day]", day)
        page.select_option("[name=kind]", "closed")
        page.fill("[name=reason]", "<b>A storm</b>")
        page.locator("[name=_save]").click()
        expect(page.get_by_text(answer)).to_be_visible()
    expect(page.get_by_text("<b>A storm</b>")).to_be_visible()

    sign_in(page, address, "viewer", password)
    assert page.request.get(f"{address}market/calendaroverride/add/").status == 403
