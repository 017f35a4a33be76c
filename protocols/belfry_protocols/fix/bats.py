"""Belfry's FIX dictionary: FIX 4.2 with the Bats tags. `python -m belfry_protocols.fix.bats` prints it for QuickFIX."""

from typing import Final

from belfry_protocols.fix.dictionary import Dictionary, Layout

# A tag, its name, its type, and any values that it is limited to.
_FIELDS: Final = """
1 Account STRING | 6 AvgPx PRICE | 7 BeginSeqNo INT | 8 BeginString STRING | 9 BodyLength INT | 10 CheckSum STRING
11 ClOrdID STRING | 14 CumQty QTY | 16 EndSeqNo INT | 17 ExecID STRING | 19 ExecRefID STRING
18 ExecInst MULTIPLEVALUESTRING f P R Q U M m L d r o c a G | 20 ExecTransType CHAR 0 1 2 3 | 21 HandlInst CHAR 1 2 3
31 LastPx PRICE | 32 LastShares QTY | 34 MsgSeqNum INT | 35 MsgType STRING | 36 NewSeqNo INT | 37 OrderID STRING
38 OrderQty QTY | 39 OrdStatus CHAR 0 1 2 3 4 5 6 8 A C E | 40 OrdType CHAR 1 2 3 4 P | 41 OrigClOrdID STRING
42 OrigTime UTCTIMESTAMP | 43 PossDupFlag BOOLEAN | 44 Price PRICE | 45 RefSeqNum INT
47 Rule80A CHAR A P R C U F B M N J L | 49 SenderCompID STRING | 50 SenderSubID STRING | 52 SendingTime UTCTIMESTAMP
54 Side CHAR 1 2 5 6 | 55 Symbol STRING | 56 TargetCompID STRING | 57 TargetSubID STRING | 58 Text STRING
59 TimeInForce CHAR 0 1 2 3 4 5 6 7 R E X T W | 60 TransactTime UTCTIMESTAMP | 65 SymbolSfx STRING
77 OpenClose CHAR O C N | 95 RawDataLength LENGTH | 96 RawData DATA | 97 PossResend BOOLEAN | 98 EncryptMethod INT 0
99 StopPx PRICE | 100 ExDestination STRING | 102 CxlRejReason INT | 103 OrdRejReason INT | 108 HeartBtInt INT
110 MinQty QTY | 111 MaxFloor QTY | 112 TestReqID STRING | 114 LocateReqd BOOLEAN | 115 OnBehalfOfCompID STRING
116 OnBehalfOfSubID STRING | 122 OrigSendingTime UTCTIMESTAMP | 123 GapFillFlag BOOLEAN | 126 ExpireTime UTCTIMESTAMP
128 DeliverToCompID STRING | 129 DeliverToSubID STRING | 141 ResetSeqNumFlag BOOLEAN | 142 SenderLocationID STRING
143 TargetLocationID STRING | 144 OnBehalfOfLocationID STRING | 145 DeliverToLocationID STRING
150 ExecType CHAR 0 1 2 3 4 5 6 8 A C D E M | 151 LeavesQty QTY | 167 SecurityType STRING
200 MaturityMonthYear STRING | 201 PutOrCall INT 0 1 | 202 StrikePrice PRICE | 205 MaturityDay INT
211 PegDifference PRICEOFFSET | 369 LastMsgSeqNumProcessed INT | 371 RefTagID INT | 372 RefMsgType STRING
373 SessionRejectReason INT | 375 ContraBroker STRING | 378 ExecRestatementReason INT | 380 BusinessRejectReason INT
382 NoContraBrokers INT | 383 MaxMessageSize INT | 434 CxlRejResponseTo CHAR 1 2 | 439 ClearingFirm STRING
440 ClearingAccount STRING | 553 Username STRING | 554 Password STRING | 7928 PreventMemberMatch STRING
8013 CancelOnDisconnect BOOLEAN | 8020 DisplayRange QTY | 9303 RoutingInst STRING
9350 RouteDeliveryMethod STRING RTI RTF | 9400 RoutStrategy STRING | 9416 ExtendedExecInst CHAR N R P T X
9479 DisplayIndicator CHAR V S L M P m R r I v N | 9618 MaxRemovePct INT | 9619 CancelOrigOnReject BOOLEAN
9620 CorrectedPrice PRICE | 7692 RiskReset STRING
9621 AccessFee AMT | 9622 DiscretionAmount PRICEOFFSET | 9690 WorkingPrice PRICE | 9691 InitialDisplayPrice PRICE
9730 TradeLiquidityIndicator STRING | 9732 AttributedQuote CHAR N Y R C Z
109 ClientID STRING | 198 SecondaryOrderID STRING | 423 PriceType STRING | 1462 TargetPartyID STRING
5700 LocateBroker STRING | 7693 MassCancel CHAR 1 2 3 4 | 7695 MassCancelID STRING | 7696 CancelledOrderCount INT
7697 MassCancelLockout CHAR 0 1 | 7698 CustomGroupIDCnt INT | 7699 CustomGroupID INT | 7700 MassCancelInst STRING
7933 RoutingFirmID STRING | 9324 ClearingOptionalData STRING | 9370 AuctionId STRING | 9465 OrderOrigin STRING
9688 OrigCompID STRING | 9689 OrigSubID STRING | 9882 FeeCode STRING | 21097 FrequentTraderID STRING
22003 ORS STRING | 22006 Compression STRING | 22017 SessionEligibility STRING | 22100 FloorDestination STRING
22303 FloorRoutingInst STRING
"""
# Cboe's New Order may have these too. Their meanings were not to be had, so they have no names here.
UNNAMED_TAGS: Final = (9355, 20012, 21005, 21008, 21010, 22021, 22022, 22025, 25020, 25025)
_INSTRUMENT: Final = "55 65 167 200 205 201 202"
_INSTRUCTIONS: Final = (
    "1 18 21 44 47 58 59 60 77 99 100 109 110 111 114 126 211 423 439 440 1462 5700 7699 7928 7933 8020 9303 9324 9350 "
    f"9370 9400 9416 9465 9479 9618 9622 9732 21097 22003 22006 22017 22100 22303 {' '.join(map(str, UNNAMED_TAGS))}"
)
_CODED_INSTRUCTIONS: Final = frozenset([18, 40, 47, 59, 77, 9350, 9416, 9479, 9732])
# The terms that a port's reports give back.
ECHOED_TAGS: Final = (18, 40, 47, 59, 77, 99, 111, 126, 439, 440, 1462, 8020, 9324, 9416, 9622)
# A star marks a required tag, `41/37*` one that another can stand in for, and `382(375)` a repeating group.
_HEADER: Final = "8 9 35* 49* 56* 34* 52* 50 57 142 143 115 116 144 128 129 145 43 97 122 369"
_MESSAGES: Final = {
    "0 Heartbeat": "112",
    "1 TestRequest": "112*",
    "2 ResendRequest": "7* 16*",
    "3 Reject": "45* 371 372 373 58",
    "4 SequenceReset": "123 36*",
    "5 Logout": "58",
    "A Logon": "98* 108* 95 96 141 383 553 554 8013",
    "D NewOrderSingle": f"11* 55* 54* 38* 40* 65 167 200 205 201 202 7692 {_INSTRUCTIONS}",
    "F OrderCancelRequest": f"11/7700/7693* 41/37/7700/7693* {_INSTRUMENT} 37 38 54 58 60 439 7693 7695 7697 "
    "7698(7699) 7700 7933",
    "G OrderCancelReplaceRequest": f"11* 41/37* {_INSTRUMENT} 37 38 40 54 9619 {_INSTRUCTIONS}",
    "H OrderStatusRequest": f"11/37* {_INSTRUMENT} 37 54",
    "8 ExecutionReport": f"20* 150* 37 17 39 54 151 14 6 {_INSTRUMENT} 1 11 19 31 32 38 41 44 58 60 103 198 378 "
    f"382(375) 7695 7696 9621 9688 9689 9690 9691 9730 9882 {' '.join(map(str, ECHOED_TAGS))}",
    "9 OrderCancelReject": "39* 434* 37 11 41 1 58 60 102 7695 9688 9689",
    "j BusinessMessageReject": "372* 380* 45 58",
    "UCC TradeCancelCorrect": f"17* 19* 20* 37* 11* 54* 31* 32* 42* 60* {_INSTRUMENT} 58 439 440 9620 "
    "9688 9689 9730 9882",
}
ADMINISTRATIVE: Final = frozenset("012345A")

_ROWS: Final = {
    int(words[0]): words[1:] for line in _FIELDS.strip().splitlines() for words in map(str.split, line.split("|"))
} | {tag: [f"Tag{tag}", "STRING"] for tag in UNNAMED_TAGS}


def _entries(spec: str) -> list[tuple[int, bool, list[int], list[int]]]:
    """Each tag, whether it is required, the members of its group if it counts one, and what can stand in for it."""
    entries = []
    for word in spec.split():
        tags, *group = word.rstrip("*)").split("(")
        tag, *others = map(int, tags.split("/"))
        entries.append((tag, word[-1] == "*", [*map(int, group)], others))
    return entries


def _layout(spec: str, tolerant: bool) -> Layout:
    entries = _entries(spec)
    allowed = frozenset(each for tag, _, group, _ in entries for each in (tag, *group))
    groups = {tag: group for tag, _, group, _ in entries if group}
    excused_by = {tag: others for tag, _, _, others in entries if others}
    required = [tag for tag, is_required, _, _ in entries if is_required]
    return Layout(required, allowed, groups, tolerant, excused_by, _CODED_INSTRUCTIONS)


DICTIONARY: Final = Dictionary(
    {tag: row[1] for tag, row in _ROWS.items()},
    {tag: frozenset(row[2:]) for tag, row in _ROWS.items() if row[2:]},
    _layout(_HEADER, False),
    {name.split()[0]: _layout(spec, name.split()[0] not in ADMINISTRATIVE) for name, spec in _MESSAGES.items()},
)


def name_of(tag: int) -> str:
    return f"{_ROWS[tag][0]} ({tag})" if tag in _ROWS and tag not in UNNAMED_TAGS else f"tag {tag}"


def quickfix_xml() -> str:
    def members(spec: str, indent: str) -> list[str]:
        lines = []
        for tag, required, group, others in _entries(spec):
            attributes = f'name="{_ROWS[tag][0]}" required="{"Y" if required and not others else "N"}"'
            inside = "".join(members(" ".join(map(str, group)), ""))
            lines.append(f"{indent}<group {attributes}>{inside}</group>" if group else f"{indent}<field {attributes}/>")
        return lines

    lines = ['<fix type="FIX" major="4" minor="2" servicepack="0">', " <header>", *members(_HEADER, "  "), " </header>"]
    lines += [" <trailer>", *members("10*", "  "), " </trailer>", " <messages>"]
    for name, spec in _MESSAGES.items():
        kind, title = name.split()
        lines.append(
            f'  <message name="{title}" msgtype="{kind}" msgcat="{"admin" if kind in ADMINISTRATIVE else "app"}">'
        )
        lines += [*members(spec, "   "), "  </message>"]
    lines += [" </messages>", " <components/>", " <fields>"]
    for tag, (name, kind, *values) in sorted(_ROWS.items()):
        listed = "".join(f'<value enum="{value}" description="V{place}"/>' for place, value in enumerate(values))
        lines.append(f'  <field number="{tag}" name="{name}" type="{kind}">{listed}</field>')
    return "\n".join([*lines, " </fields>", "</fix>"])


if __name__ == "__main__":
    print(quickfix_xml())
