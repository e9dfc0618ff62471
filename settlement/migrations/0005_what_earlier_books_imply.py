from django.db import migrations

# The gateway's id of a fill was kept only inside its execution's reference: gateway-<order>-<id>.
_GATEWAY_FILLS = """
    INSERT INTO settlement_reportedfill
        (reference, fill_id, order_id, account_id, contract_id, side, at, quantity, price, in_file)
    SELECT reference, substr(reference, length('gateway-' || order_id || '-') + 1), order_id, account_id, contract_id,
           side, at, quantity, price, false
    FROM ledger_execution WHERE origin = 'venue' AND starts_with(reference, 'gateway-' || order_id || '-')
"""
# A TONA future's final price came from its last price if the two agree, or did until that price was corrected.
_FINAL_PRICES = """
    UPDATE market_sqvalue sq SET from_price = true
    FROM market_contract future JOIN market_settlementprice last
        ON (last.contract_id, last.day) = (future.id, future.last_trading_day)
    WHERE sq.underlying = 'TFX TONA' AND future.product = 'FUT_TONA' AND sq.day - future.last_trading_day BETWEEN 1 AND 10
      AND (sq.value = last.price OR EXISTS (
          SELECT FROM ledger_correction WHERE kind = 'price'
              AND starts_with(summary, future.name || ' ' || last.day || ': ' || trim_scale(sq.value) || ' ')
      ))
"""


class Migration(migrations.Migration):
    dependencies = [("settlement", "0004_bad_days"), ("ledger", "0003_bad_days"), ("market", "0003_bad_days")]
    operations = [migrations.RunSQL([_GATEWAY_FILLS, _FINAL_PRICES], migrations.RunSQL.noop)]
