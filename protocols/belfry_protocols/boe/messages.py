"""BOE's messages: each one's type, its fixed fields, and then its bitfields or its entries."""

from typing import Final

from belfry_protocols.boe.fields import (
    CANCEL_ORDER_BITS,
    MODIFY_ORDER_BITS,
    NEW_ORDER_BITS,
    PURGE_ORDERS_BITS,
    Bits,
    Field,
    return_bits,
)

HEADER_SIZE: Final = 10


def _fields(spec: str) -> list[Field]:
    return [Field(word.partition(":")[0], word.partition(":")[2], 0) for word in spec.split()]


class Layout:
    """A field with no name is reserved. Bitfields and entries each start with a byte that counts them."""

    def __init__(self, code: int, name: str, spec: str = "", bits: Bits | None = None, entry: str = "") -> None:
        self.code = code
        self.name = name
        self.fields = _fields(spec)
        self.bits = bits
        self.entry = _fields(entry)
        self.size = HEADER_SIZE + sum(field.size for field in self.fields)

    def at(self, name: str) -> int:
        names = [field.name for field in self.fields]
        return HEADER_SIZE + sum(field.size for field in self.fields[: names.index(name)])


_UNITS: Final = "Unit:1u Sequence:4u"
# Both login messages end with groups, which `login.py` reads and writes.
LOGIN_REQUEST: Final = Layout(0x37, "LoginRequest", "SessionSubID:4t Username:4t Password:10t")
LOGIN_RESPONSE: Final = Layout(0x24, "LoginResponse", "Status:1t Text:60t NoReplay:1u LastReceived:4u", entry=_UNITS)
LOGOUT_REQUEST: Final = Layout(0x02, "LogoutRequest")
LOGOUT: Final = Layout(0x08, "Logout", "Reason:1t Text:60t LastReceived:4u", entry=_UNITS)
CLIENT_HEARTBEAT: Final = Layout(0x03, "ClientHeartbeat")
SERVER_HEARTBEAT: Final = Layout(0x09, "ServerHeartbeat")
REPLAY_COMPLETE: Final = Layout(0x13, "ReplayComplete")

NEW_ORDER: Final = Layout(0x38, "NewOrder", "ClOrdID:20t Side:1t OrderQty:4u", NEW_ORDER_BITS)
CANCEL_ORDER: Final = Layout(0x39, "CancelOrder", "OrigClOrdID:20t", CANCEL_ORDER_BITS)
MODIFY_ORDER: Final = Layout(0x3A, "ModifyOrder", "ClOrdID:20t OrigClOrdID:20t", MODIFY_ORDER_BITS)
# Its entries stand between its bitfields and their values.
PURGE_ORDERS: Final = Layout(0x47, "PurgeOrders", "MassCancel:1t", PURGE_ORDERS_BITS, "CustomGroupID:2u")

_ORDER: Final = "TransactionTime:8T ClOrdID:20t"
_REJECTED: Final = f"{_ORDER} Reason:1t Text:60t :1u"
ORDER_ACKNOWLEDGMENT: Final = Layout(0x25, "OrderAcknowledgment", f"{_ORDER} OrderID:8u :1u", return_bits("5"))
ORDER_REJECTED: Final = Layout(0x26, "OrderRejected", _REJECTED, return_bits("6"))
ORDER_MODIFIED: Final = Layout(0x27, "OrderModified", f"{_ORDER} OrderID:8u :1u", return_bits("7"))
ORDER_RESTATED: Final = Layout(0x28, "OrderRestated", f"{_ORDER} OrderID:8u Reason:1t :1u", return_bits("8"))
MODIFY_REJECTED: Final = Layout(0x29, "UserModifyRejected", _REJECTED, return_bits("9"))
ORDER_CANCELLED: Final = Layout(0x2A, "OrderCancelled", f"{_ORDER} Reason:1t :1u", return_bits("A"))
CANCEL_REJECTED: Final = Layout(0x2B, "CancelRejected", _REJECTED, return_bits("B"))
ORDER_EXECUTION: Final = Layout(
    0x2C,
    "OrderExecution",
    f"{_ORDER} ExecID:8u LastShares:4u LastPx:8p LeavesQty:4u BaseLiquidityIndicator:1t SubLiquidityIndicator:1t "
    "ContraBroker:4t :1u",
    return_bits("C"),
)
TRADE_CANCEL: Final = Layout(
    0x2D,
    "TradeCancelOrCorrect",
    f"{_ORDER} OrderID:8u ExecRefID:8u Side:1t BaseLiquidityIndicator:1t ClearingFirm:4t ClearingAccount:4t "
    "LastShares:4u LastPx:8p CorrectedPrice:8p OrigTime:8T :1u",
    return_bits("D"),
)
MASS_CANCEL_ACKNOWLEDGMENT: Final = Layout(
    0x36, "MassCancelAcknowledgment", "TransactionTime:8T MassCancelID:20t CancelledOrderCount:4u :1u"
)
PURGE_REJECTED: Final = Layout(0x48, "PurgeRejected", "TransactionTime:8T Reason:1t Text:60t :1u", return_bits("P"))

_UPDATE: Final = "QuoteUpdateID:16t ClearingFirm:4t ClearingAccount:4t"
_POSTING: Final = "SendTime:8T PostingInstruction:1t SessionEligibility:1t"
QUOTE_UPDATE: Final = Layout(
    0x55,
    "QuoteUpdate",
    f"{_UPDATE} CMTANumber:4u Account:16t CustomGroupID:2u Capacity:1t :15u {_POSTING}",
    entry="Symbol:6t Side:1t OpenClose:1t Price:8p OrderQty:4u :12u",
)
QUOTE_UPDATE_SHORT: Final = Layout(
    0x59,
    "QuoteUpdateShort",
    f"{_UPDATE} CustomGroupID:2u Capacity:1t :3u {_POSTING}",
    entry="Symbol:6t Side:1t OpenClose:1t Price:4p OrderQty:2u :2u",
)
_QUOTE: Final = "TransactionTime:8T QuoteUpdateID:16t"
QUOTE_ACKNOWLEDGMENT: Final = Layout(
    0x51,
    "QuoteUpdateAcknowledgment",
    f"{_QUOTE} Reason:1t :17u",
    entry="OrderID:8u Result:1t SubLiquidityIndicator:1t :6u",
)
QUOTE_REJECTED: Final = Layout(0x58, "QuoteUpdateRejected", f"{_QUOTE} Reason:1t :17u")
QUOTE_RESTATED: Final = Layout(
    0x52, "QuoteRestated", f"{_QUOTE} OrderID:8u LeavesQty:4u WorkingPrice:8p Symbol:6t Side:1t Reason:1t"
)
QUOTE_CANCELLED: Final = Layout(0x53, "QuoteCancelled", f"{_QUOTE} OrderID:8u Symbol:6t Side:1t Reason:1t")
QUOTE_EXECUTION: Final = Layout(
    0x54,
    "QuoteExecution",
    f"{_QUOTE} OrderID:8u ExecID:8u Symbol:6t ClearingFirm:4t LastShares:4u LastPx:8p LeavesQty:4u ContraTrader:4t "
    "ContraCapacity:1t Side:1t BaseLiquidityIndicator:1t SubLiquidityIndicator:1t FeeCode:2t MarketingFeeCode:2t",
)
RESET_RISK: Final = Layout(
    0x56, "ResetRisk", "RiskStatusID:16t RiskReset:8t :4u ClearingFirm:4t RiskRoot:6t CustomGroupID:2u"
)
RESET_RISK_ACKNOWLEDGMENT: Final = Layout(0x57, "ResetRiskAcknowledgment", "RiskStatusID:16t Result:1t")

LAYOUTS: Final = {each.code: each for each in globals().values() if isinstance(each, Layout)}
