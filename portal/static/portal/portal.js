// A price in the chain fills in the order that was last touched.
let leg = null;
document.addEventListener("focusin", (event) => { leg = event.target.closest(".leg") ?? leg; });
document.addEventListener("click", (event) => {
  const pick = event.target.closest("[data-instrument]");
  if (!pick) return;
  const target = leg ?? document.querySelector(".leg");
  const field = (name) => target.querySelector(`[name$="-${name}"]`);
  field("instrument").value = pick.dataset.instrument;
  field("lot").value = "";
  field("price").value = field("price").readOnly ? "" : pick.dataset.price;
  field("quantity").value ||= "1";
  field("instrument").dispatchEvent(new Event("change", { bubbles: true }));
  target.scrollIntoView({ block: "nearest", behavior: "smooth" });
});

// A market order has no price, and only a stop has a trigger.
function fitToCondition(select) {
  const field = (name) => select.closest(".leg").querySelector(`[name$="-${name}"]`);
  for (const [name, unused] of [["price", select.value.startsWith("market")], ["trigger", select.value !== "stop"]]) {
    field(name).readOnly = unused;
    if (unused) field(name).value = "";
  }
}
for (const select of document.querySelectorAll('.leg select[name$="-condition"]')) {
  fitToCondition(select);
  select.addEventListener("change", () => fitToCondition(select));
}
