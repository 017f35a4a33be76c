"""BOE's fields, and the bit that each has in each message."""

from typing import Final

# A name, its size and type, and the FIX tag of the same meaning. The types are unsigned, text, price, time and date.
_FIELDS: Final = """
Account 16t 1 | AllocQty 4u | AttributedQuote 1t 9732 | AuctionId 8u 9370 | AvgPx 8p | BaseLiquidityIndicator 1t
CancelOrigOnReject 1t 9619 | Capacity 1t 47 | ClearingAccount 4t 440 | ClearingFirm 4t 115
ClearingOptionalData 16t 9324 | ClientIDAttr 4t 109 | CMTANumber 4u 439 | ComboOrder 1t | Compression 1t 22006
ContraCapacity 1t | ContraTrader 4t | CorrectedSize 4u | CrossExclusionIndicator 1t | CrossId 20t
CrossPrioritization 1t | CrossType 1t | CumQty 4u | CustomGroupID 2u 7699 | DayAvgPx 8p | DayCumQty 4u
DayOrderQty 4u | DiscretionAmount 2u 9622 | DisplayIndicator 1t 9479 | DisplayPrice 8p | DisplayRange 4u 8020
DrillThruProtection 8p | EchoText 64t 58 | EquityPartyId 4t | ExDestination 1t 100 | ExecInst 1t 18
ExpireTime 8T 126 | ExtExecInst 1t 9416 | FeeCode 2t | FloorDestination 4t 22100 | FloorRoutingInst 1t 22303
FloorTraderAcronym 3t | FrequentTraderID 6t 21097 | GiveUpFirmID 4t | LastPx 8p | LastShares 4u | LeavesQty 4u
LocateReqd 1t 114 | MarketingFeeCode 2t | MassCancel 1t 7693 | MassCancelID 20t 7695 | MassCancelInst 16t 7700
MassCancelLockout 1t 7697 | MaturityDate 4d | MaxFloor 4u 111 | MaxRemovePct 1u 9618 | MinQty 4u 110
MultiClassSprd 1t | MultilegReportingType 1t 442 | OpenClose 1t 77 | OrderOrigin 3t 9465 | OrderQty 4u
OrdType 1t 40 | OrigClOrdID 20t | ORS 1t 22003 | PegDifference 8p 211 | PreventMatch 3t 7928 | Price 8p
PriceType 1t 423 | PutOrCall 1t | RiskReset 8t 7692 | RiskRoot 6t 55 | RouteDeliveryMethod 3t 9350
RoutingFirmID 4t 7933 | RoutingInst 4t 9303 | RoutStrategy 6t 9400 | SecondaryExecId 8u | SecondaryOrderID 8u
SenderLocationID 1t | SessionEligibility 1t 22017 | Side 1t 54 | StopPx 8p 99 | StrategyID 1t | StrikePrice 8p
SubLiquidityIndicator 1t | Symbol 8t | SymbolSfx 8t 65 | TargetPartyID 4t 1462 | TimeInForce 1t 59
TradeThroughAlertType 1t | WorkingPrice 8p
"""

# A line for each byte, lowest bit first. `/E` is for stocks alone, `/O` for options, and `-` for neither.
_NEW_ORDER: Final = """
ClearingFirm ClearingAccount Price ExecInst OrdType TimeInForce MinQty MaxFloor
Symbol SymbolSfx/E - - - - Capacity RoutingInst
Account DisplayIndicator MaxRemovePct DiscretionAmount/E PegDifference/E PreventMatch LocateReqd/E ExpireTime
MaturityDate/O StrikePrice/O PutOrCall/O RiskReset OpenClose/O CMTANumber/O TargetPartyID/O
SessionEligibility/O AttributedQuote - ExtExecInst/E
DisplayRange StopPx RoutStrategy RouteDeliveryMethod ExDestination EchoText AuctionId/O RoutingFirmID/O
- CustomGroupID
- - ClearingOptionalData/O ClientIDAttr/O FrequentTraderID/O Compression/O FloorDestination/O FloorRoutingInst/O
OrderOrigin/O ORS/O PriceType/O
"""
_CANCEL_ORDER: Final = """
ClearingFirm MassCancelLockout/O MassCancel/O RiskRoot/O MassCancelID/O RoutingFirmID/O
MassCancelInst/O
"""
_MODIFY_ORDER: Final = """
ClearingFirm - OrderQty Price OrdType CancelOrigOnReject ExecInst Side/E
MaxFloor StopPx RoutingFirmID/O - - FrequentTraderID/O
"""
_PURGE_ORDERS: Final = """
ClearingFirm MassCancelLockout/O MassCancelInst RiskRoot/O MassCancelID RoutingFirmID/O
Symbol/E SymbolSfx/E
"""

# Each return bit's byte and value, and the responses that may carry it: for stocks, and for options. A response is
# the last digit of its type, from 5 for an Order Acknowledgment to D for a Trade Cancel, or P for a Purge Rejected.
_RETURNS: Final = """
1 1 Side 5678ABC 5678ABC | 1 2 PegDifference 5678ABC - | 1 4 Price 5678ABC 5678ABC | 1 8 ExecInst 5678ABC 5678ABC
1 16 OrdType 5678ABC 5678ABC | 1 32 TimeInForce 5678ABC 5678ABC | 1 64 MinQty 5678ABC 5678ABC
1 128 MaxRemovePct 5678ABC 5678ABC
2 1 Symbol 568ABCD 5678ABCD | 2 2 SymbolSfx 568ABCD - | 2 64 Capacity 568ABCD 568ABCD | 2 128 ContraTrader - C
3 1 Account 5678AC 5678AC | 3 2 ClearingFirm 5678AC 5678AC | 3 4 ClearingAccount 5678AC 5678AC
3 8 DisplayIndicator 5678AC 5678AC | 3 16 MaxFloor 5678AC 5678AC | 3 32 DiscretionAmount 5678AC -
3 64 OrderQty 5678AC 5678AC | 3 128 PreventMatch 5678AC 5678AC
4 1 MaturityDate - 568ABCD | 4 2 StrikePrice - 568ABCD | 4 4 PutOrCall - 568ABCD | 4 8 OpenClose - 568ABCD
4 32 CorrectedSize - 568ABCD
5 1 OrigClOrdID 578A 578A | 5 2 LeavesQty 578A 578A | 5 4 LastShares 578A 578A | 5 8 LastPx 578A 578A
5 16 DisplayPrice 578A 578A | 5 32 WorkingPrice 578A 578A | 5 64 BaseLiquidityIndicator 578A 578A
5 128 ExpireTime 578A 578A
6 1 SecondaryOrderID 5678A 5678A | 6 4 ContraCapacity - 5678AC | 6 8 AttributedQuote 5678AC 5678AC
6 16 ExtExecInst 5678AC - | 7 1 SubLiquidityIndicator 5D 5D
8 1 FeeCode C C | 8 2 EchoText 5678ABC 5678ABC | 8 4 StopPx 5678ABC 5678ABC | 8 8 RoutingInst 5678AC 5678AC
8 16 RoutStrategy 5678AC 5678AC | 8 32 RouteDeliveryMethod 5678AC 5678AC | 8 64 ExDestination 5678AC 5678AC
9 1 MarketingFeeCode - 5678ABCD | 9 2 TargetPartyID - 5678ABCD | 9 4 AuctionId - 5678ABCD
9 32 CMTANumber - 5678ABCD | 9 64 CrossType - C | 9 128 CrossPrioritization - C
10 1 CrossId - 56789ABCD | 10 2 AllocQty - 56789ABC | 10 4 GiveUpFirmID - 56789ABCD
10 8 RoutingFirmID - 56789ABCD | 10 32 CrossExclusionIndicator - 56789ABCD | 12 128 ClearingOptionalData - 5C
13 1 CumQty - C | 13 2 DayOrderQty - C | 13 4 DayCumQty - C | 13 8 AvgPx - C | 13 16 DayAvgPx - C
13 64 DrillThruProtection - 5C | 13 128 MultilegReportingType - C | 14 16 SecondaryExecId - C
15 2 EquityPartyId - 56AC | 15 8 MassCancelID P BP | 15 128 ClientIDAttr - 568C
16 1 FrequentTraderID - 5678AC | 16 2 SessionEligibility - 56 | 16 4 ComboOrder - 5678AC
16 8 Compression - 5678AC | 16 16 FloorDestination - 5678AC | 16 32 FloorRoutingInst - 5678AC
16 64 MultiClassSprd - 5678AC | 16 128 OrderOrigin - 5678AC
17 1 PriceType - 5678AC | 17 2 StrategyID - 5678AC | 17 8 TradeThroughAlertType - C | 17 16 SenderLocationID - C
17 32 FloorTraderAcronym - C
"""


class Field:
    def __init__(self, name: str, form: str, tag: int) -> None:
        self.name = name
        self.size = int(form[:-1])
        self.kind = form[-1]
        self.tag = tag


class Bit:
    def __init__(self, field: Field, for_stocks: bool, for_options: bool) -> None:
        self.field = field
        self.for_stocks = for_stocks
        self.for_options = for_options


# By the bit's place, from zero.
Bits = dict[int, Bit]


def _rows(table: str) -> list[list[str]]:
    return [row.split() for line in table.strip().splitlines() for row in line.split("|")]


FIELDS: Final = {row[0]: Field(row[0], row[1], int(row[2]) if row[2:] else 0) for row in _rows(_FIELDS)}


def _bits(table: str) -> Bits:
    return {
        8 * byte + place: Bit(FIELDS[word.partition("/")[0]], not word.endswith("/O"), not word.endswith("/E"))
        for byte, words in enumerate(_rows(table))
        for place, word in enumerate(words)
        if word != "-"
    }


def return_bits(response: str) -> Bits:
    return {
        8 * int(byte) + int(value).bit_length() - 9: Bit(FIELDS[name], response in stocks, response in options)
        for byte, value, name, stocks, options in _rows(_RETURNS)
    }


NEW_ORDER_BITS: Final = _bits(_NEW_ORDER)
CANCEL_ORDER_BITS: Final = _bits(_CANCEL_ORDER)
MODIFY_ORDER_BITS: Final = _bits(_MODIFY_ORDER)
PURGE_ORDERS_BITS: Final = _bits(_PURGE_ORDERS)
