"""In real Chromium, against the product's own servers."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.cases import write_case

expect.set_options(timeout=20_000)
DESKTOP, PHONE = 1400, 390


def sign_in(page, address, user, password):
    page.goto(address)
    page.fill("[name=login]", user)
    page.fill("[name=password]", password)
    press(page, re.compile("Sign in with a password|パスワードでログイン"))
    return page


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name).first.click()


def shows(page, text):
    expect(page.get_by_text(text).locator("visible=true").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth"), f"{page.url} is too wide"


def advance(staff, console, *moves):
    for move in moves:
        staff.goto(console)
        shows(staff, "passwords alone")
        staff.select_option("[name=move]", move)
        press(staff, "Advance to the next event")


@pytest.fixture
def demo(installation):
    """The console's address, the password, and the customers' address."""
    started = installation.start("demo", "--port", 0)
    return installation.wait_for(started, r"(?s)ready at (\S+)\n.*password (\w+).*customers +(\S+)").groups()


@pytest.mark.long
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_demo_from_an_order_to_a_liquidation_and_from_an_application_to_an_account(demo, new_page, width):
    console, password, site = demo
    assert console.startswith("http://127.0.0.1:")
    staff, customer = (
        sign_in(new_page(width), console, "admin", password),
        sign_in(new_page(width), site, "customer", password),
    )
    shows(customer, "passwords alone")
    for reason in ("forced", "sq", "exercise", "assignment", "lapse"):
        staff.goto(f"{console}ledger/execution/?reason__exact={reason}")
        expect(staff.locator("#result_list tbody tr").first).to_contain_text(reason, ignore_case=True)

    press(customer, "New order", "link")
    customer.select_option("[name=expiry]", index=1)
    expect(customer.locator(".strikes button").first).to_have_attribute("data-instrument", re.compile("260507"))
    customer.get_by_role("button", name="Nikkei 225 futures 2026-06").click()
    expect(customer.locator("#preview")).to_contain_text("2,700,000")
    press(customer, "Review the order")
    shows(customer, "Buy Open × 1")
    customer.get_by_role("button", name="Place the order").dblclick()  # the second click may abort the first's page
    expect(customer).to_have_url(f"{site}orders/")
    customer.wait_for_load_state()
    customer.reload()
    expect(customer.locator("tbody tr")).to_have_count(1)
    expect(customer.locator("tbody tr")).to_contain_text("Filled")
    press(customer, "Home", "link")
    shows(customer, "A call would come if the index closed at about")

    advance(staff, console, "0", "-5")
    customer.reload()
    expect(customer.get_by_role("alert")).to_contain_text(re.compile(r"Margin call: [\d,]+ yen by 2026-03-31 15:20:00"))
    press(customer, "Why these numbers?", "link")
    customer.locator("#maintenance summary", has_text="Risk").first.click()
    customer.get_by_text("Scan risk").click()
    shows(customer, "worst scenario: price -3/3")
    advance(staff, console, "0", "0")
    press(customer, "Home", "link")
    shows(customer, "your positions will be closed by the next open")
    advance(staff, console, "0", "0")
    press(customer, "日本語", "link")
    press(customer, "約定", "link")
    shows(customer, "強制決済")
    for name in ("建玉", "入出金・振替", "シミュレーター", "お知らせ"):
        press(customer, name, "link")
        shows(customer, name)
    shows(customer, "建玉を強制決済しました")

    applicant = sign_in(new_page(width), site, "applicant", password)
    for _ in range(2):
        press(applicant, "Apply for a futures account", "link")
    answers = {
        "birth_date": "１９８０/１/１",
        "email": "a@example.com",
        "phone": "000",
        "financial_assets": "3,000,000",
        "stock_months": "24",
    }
    for name, answer in answers.items():
        applicant.fill(f"[name={name}]", answer)
    for box in applicant.get_by_role("checkbox").all():
        box.check()
    press(applicant, "Apply for a futures account")
    shows(applicant, "Under review")
    reviewer = sign_in(new_page(width, "ja"), console, "compliance", password)
    with reviewer.expect_navigation():
        reviewer.locator(".tiles a", has_text="口座開設申込").click()
    reviewer.goto(reviewer.locator("#result_list a[href*=approve-application]").evaluate("link => link.href"))
    reviewer.fill("[name=reason]", "基準を満たす")
    press(reviewer, "承認")
    press(applicant, "Transfers", "link")
    shows(applicant, "MRF redemption")

    staff.goto(f"{console}do/upload/")
    staff.select_option("[name=kind]", "sq")
    staff.set_input_files(
        "[name=file]", {"name": "sq.csv", "mimeType": "text/csv", "buffer": b"date,underlying,value\nx,,1\n"}
    )
    staff.get_by_role("button", name="Check it first").click()
    shows(staff, "sq.csv, line 2, column date")
    staff.goto(f"{site}api/docs/")
    expect(staff.get_by_text("/api/v1/orders/").first).to_be_visible()


@pytest.mark.long
def test_an_iron_condor_and_a_calendar_spread_from_the_builder_to_the_close(demo, new_page):
    console, password, site = demo
    staff = sign_in(new_page(DESKTOP), console, "admin", password)
    customer = sign_in(new_page(PHONE), site, "spreader", password)

    def order(row, side, price, **choices):
        press(customer, "New order", "link")
        press(customer, "Strategy", "link")
        for name, value in {"row": row, **choices, "side": side}.items():
            with customer.expect_response(re.compile("orders/strategy")):
                customer.select_option(f"[name={name}]", value)
            expect(customer.locator(".htmx-request, .htmx-settling")).to_have_count(0)
        customer.fill("[name=price]", price)

    def place():
        press(customer, "Review the order")
        press(customer, "Place the order")
        shows(customer, "The order has been accepted.")

    order("liffe/iron_condor", "sell", "100", k1="30000", k2="31000", k3="35000", k4="36000")
    expect(customer.locator("#analysis tr", has_text="Greatest loss")).to_contain_text("900,000")
    shows(customer, "30,900 / 35,100")
    place()
    order("ose/index_calendar_spread", "buy", "120", product="FUT_225M")
    expect(customer.locator("#analysis tr", has_text="Break-even")).to_contain_text("120")
    place()
    advance(staff, console, "0", "0", "0")
    customer.reload()
    expect(customer.locator("tbody tr")).to_contain_text(
        [re.compile("Calendar Spread.*Filled", re.S), re.compile("Iron Condor.*Filled", re.S)]
    )
    press(customer, "Positions", "link")
    expect(customer.locator("#strategies tr")).to_contain_text(["Iron Condor", "Calendar Spread"])
    press(customer, "Home", "link")
    shows(customer, "Distance to a call")
    staff.goto(f"{console}margin/valuation/?q=spreader")
    expect(staff.locator("#result_list tbody tr").first).to_contain_text("2026-03-30")


def with_an_authenticator(page):
    session = page.context.new_cdp_session(page)
    session.send("WebAuthn.enable")
    abilities = dict.fromkeys(["hasResidentKey", "hasUserVerification", "isUserVerified"], True)
    session.send(
        "WebAuthn.addVirtualAuthenticator", {"options": {"protocol": "ctap2", "transport": "internal", **abilities}}
    )
    return page


def enrol(page, password):
    page.fill("[name=password]", password)
    press(page, "Confirm")
    expect(page).to_have_url(re.compile("webauthn/add"))
    page.check("[name=passwordless]")
    page.click("#mfa_webauthn_add")
    page.wait_for_url(re.compile("reauthenticate"))
    page.click("#mfa_webauthn_reauthenticate")
    expect(page).not_to_have_url(re.compile("reauthenticate"))


@pytest.mark.long
def test_staff_and_a_customer_enrol_passkeys_and_sign_in_with_them(ready, new_page, tmp_path):
    ready.run("replay", write_case(tmp_path / "case"), "--out", "out", "--keep")
    ready.environment["DJANGO_SUPERUSER_PASSWORD"] = "a sample password"
    ready.run("createsuperuser", "--no-input", "--username", "chief", "--email", "")
    site = ready.wait_for(ready.start("web", "--port", 0), r"Serving (\S+)admin/")[1]

    staff = sign_in(with_an_authenticator(new_page(DESKTOP)), f"{site}admin/", "chief", "a sample password")
    enrol(staff, "a sample password")
    staff.goto(f"{site}admin/accounts/account/")
    with staff.expect_navigation():
        staff.locator("#result_list tbody a").first.click()
    press(staff, "Issue a first password", "link")
    staff.fill("[name=reason]", "Sent by post")
    press(staff, "Issue a first password")
    password = staff.locator(".secret").inner_text()

    customer = sign_in(with_an_authenticator(new_page(PHONE)), site, "A", password)
    enrol(customer, password)
    press(customer, "Sign out", "link")
    press(customer, "Sign Out")
    press(customer, "Sign in with a passkey")
    shows(customer, "Distance to a call")
    customer.goto(f"{site}account/bank/")
    shows(customer, "Bank, branch")

    thief = sign_in(new_page(PHONE), site, "A", password)
    thief.goto(f"{site}cash/")
    expect(thief).to_have_url(re.compile("/signin/"))
