<fix type="FIX" major="4" minor="2" servicepack="0">
 <header>
  <field name="BeginString" required="N"/>
  <field name="BodyLength" required="N"/>
  <field name="MsgType" required="Y"/>
  <field name="SenderCompID" required="Y"/>
  <field name="TargetCompID" required="Y"/>
  <field name="MsgSeqNum" required="Y"/>
  <field name="SendingTime" required="Y"/>
  <field name="SenderSubID" required="N"/>
  <field name="TargetSubID" required="N"/>
  <field name="SenderLocationID" required="N"/>
  <field name="TargetLocationID" required="N"/>
  <field name="OnBehalfOfCompID" required="N"/>
  <field name="OnBehalfOfSubID" required="N"/>
  <field name="OnBehalfOfLocationID" required="N"/>
  <field name="DeliverToCompID" required="N"/>
  <field name="DeliverToSubID" required="N"/>
  <field name="DeliverToLocationID" required="N"/>
  <field name="PossDupFlag" required="N"/>
  <field name="PossResend" required="N"/>
  <field name="OrigSendingTime" required="N"/>
  <field name="LastMsgSeqNumProcessed" required="N"/>
 </header>
 <trailer>
  <field name="CheckSum" required="Y"/>
 </trailer>
 <messages>
  <message name="Heartbeat" msgtype="0" msgcat="admin">
   <field name="TestReqID" required="N"/>
  </message>
  <message name="TestRequest" msgtype="1" msgcat="admin">
   <field name="TestReqID" required="Y"/>
  </message>
  <message name="ResendRequest" msgtype="2" msgcat="admin">
   <field name="BeginSeqNo" required="Y"/>
   <field name="EndSeqNo" required="Y"/>
  </message>
  <message name="Reject" msgtype="3" msgcat="admin">
   <field name="RefSeqNum" required="Y"/>
   <field name="RefTagID" required="N"/>
   <field name="RefMsgType" required="N"/>
   <field name="SessionRejectReason" required="N"/>
   <field name="Text" required="N"/>
  </message>
  <message name="SequenceReset" msgtype="4" msgcat="admin">
   <field name="GapFillFlag" required="N"/>
   <field name="NewSeqNo" required="Y"/>
  </message>
  <message name="Logout" msgtype="5" msgcat="admin">
   <field name="Text" required="N"/>
  </message>
  <message name="Logon" msgtype="A" msgcat="admin">
   <field name="EncryptMethod" required="Y"/>
   <field name="HeartBtInt" required="Y"/>
   <field name="RawDataLength" required="N"/>
   <field name="RawData" required="N"/>
   <field name="ResetSeqNumFlag" required="N"/>
   <field name="MaxMessageSize" required="N"/>
   <field name="Username" required="N"/>
   <field name="Password" required="N"/>
   <field name="CancelOnDisconnect" required="N"/>
  </message>
  <message name="NewOrderSingle" msgtype="D" msgcat="app">
   <field name="ClOrdID" required="Y"/>
   <field name="Symbol" required="Y"/>
   <field name="Side" required="Y"/>
   <field name="OrderQty" required="Y"/>
   <field name="OrdType" required="Y"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="RiskReset" required="N"/>
   <field name="Account" required="N"/>
   <field name="ExecInst" required="N"/>
   <field name="HandlInst" required="N"/>
   <field name="Price" required="N"/>
   <field name="Rule80A" required="N"/>
   <field name="Text" required="N"/>
   <field name="TimeInForce" required="N"/>
   <field name="TransactTime" required="N"/>
   <field name="OpenClose" required="N"/>
   <field name="StopPx" required="N"/>
   <field name="ExDestination" required="N"/>
   <field name="ClientID" required="N"/>
   <field name="MinQty" required="N"/>
   <field name="MaxFloor" required="N"/>
   <field name="LocateReqd" required="N"/>
   <field name="ExpireTime" required="N"/>
   <field name="PegDifference" required="N"/>
   <field name="PriceType" required="N"/>
   <field name="ClearingFirm" required="N"/>
   <field name="ClearingAccount" required="N"/>
   <field name="TargetPartyID" required="N"/>
   <field name="LocateBroker" required="N"/>
   <field name="CustomGroupID" required="N"/>
   <field name="PreventMemberMatch" required="N"/>
   <field name="RoutingFirmID" required="N"/>
   <field name="DisplayRange" required="N"/>
   <field name="RoutingInst" required="N"/>
   <field name="ClearingOptionalData" required="N"/>
   <field name="RouteDeliveryMethod" required="N"/>
   <field name="AuctionId" required="N"/>
   <field name="RoutStrategy" required="N"/>
   <field name="ExtendedExecInst" required="N"/>
   <field name="OrderOrigin" required="N"/>
   <field name="DisplayIndicator" required="N"/>
   <field name="MaxRemovePct" required="N"/>
   <field name="DiscretionAmount" required="N"/>
   <field name="AttributedQuote" required="N"/>
   <field name="FrequentTraderID" required="N"/>
   <field name="ORS" required="N"/>
   <field name="Compression" required="N"/>
   <field name="SessionEligibility" required="N"/>
   <field name="FloorDestination" required="N"/>
   <field name="FloorRoutingInst" required="N"/>
   <field name="Tag9355" required="N"/>
   <field name="Tag20012" required="N"/>
   <field name="Tag21005" required="N"/>
   <field name="Tag21008" required="N"/>
   <field name="Tag21010" required="N"/>
   <field name="Tag22021" required="N"/>
   <field name="Tag22022" required="N"/>
   <field name="Tag22025" required="N"/>
   <field name="Tag25020" required="N"/>
   <field name="Tag25025" required="N"/>
  </message>
  <message name="OrderCancelRequest" msgtype="F" msgcat="app">
   <field name="ClOrdID" required="N"/>
   <field name="OrigClOrdID" required="N"/>
   <field name="Symbol" required="N"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="OrderID" required="N"/>
   <field name="OrderQty" required="N"/>
   <field name="Side" required="N"/>
   <field name="Text" required="N"/>
   <field name="TransactTime" required="N"/>
   <field name="ClearingFirm" required="N"/>
   <field name="MassCancel" required="N"/>
   <field name="MassCancelID" required="N"/>
   <field name="MassCancelLockout" required="N"/>
   <group name="CustomGroupIDCnt" required="N"><field name="CustomGroupID" required="N"/></group>
   <field name="MassCancelInst" required="N"/>
   <field name="RoutingFirmID" required="N"/>
  </message>
  <message name="OrderCancelReplaceRequest" msgtype="G" msgcat="app">
   <field name="ClOrdID" required="Y"/>
   <field name="OrigClOrdID" required="N"/>
   <field name="Symbol" required="N"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="OrderID" required="N"/>
   <field name="OrderQty" required="N"/>
   <field name="OrdType" required="N"/>
   <field name="Side" required="N"/>
   <field name="CancelOrigOnReject" required="N"/>
   <field name="Account" required="N"/>
   <field name="ExecInst" required="N"/>
   <field name="HandlInst" required="N"/>
   <field name="Price" required="N"/>
   <field name="Rule80A" required="N"/>
   <field name="Text" required="N"/>
   <field name="TimeInForce" required="N"/>
   <field name="TransactTime" required="N"/>
   <field name="OpenClose" required="N"/>
   <field name="StopPx" required="N"/>
   <field name="ExDestination" required="N"/>
   <field name="ClientID" required="N"/>
   <field name="MinQty" required="N"/>
   <field name="MaxFloor" required="N"/>
   <field name="LocateReqd" required="N"/>
   <field name="ExpireTime" required="N"/>
   <field name="PegDifference" required="N"/>
   <field name="PriceType" required="N"/>
   <field name="ClearingFirm" required="N"/>
   <field name="ClearingAccount" required="N"/>
   <field name="TargetPartyID" required="N"/>
   <field name="LocateBroker" required="N"/>
   <field name="CustomGroupID" required="N"/>
   <field name="PreventMemberMatch" required="N"/>
   <field name="RoutingFirmID" required="N"/>
   <field name="DisplayRange" required="N"/>
   <field name="RoutingInst" required="N"/>
   <field name="ClearingOptionalData" required="N"/>
   <field name="RouteDeliveryMethod" required="N"/>
   <field name="AuctionId" required="N"/>
   <field name="RoutStrategy" required="N"/>
   <field name="ExtendedExecInst" required="N"/>
   <field name="OrderOrigin" required="N"/>
   <field name="DisplayIndicator" required="N"/>
   <field name="MaxRemovePct" required="N"/>
   <field name="DiscretionAmount" required="N"/>
   <field name="AttributedQuote" required="N"/>
   <field name="FrequentTraderID" required="N"/>
   <field name="ORS" required="N"/>
   <field name="Compression" required="N"/>
   <field name="SessionEligibility" required="N"/>
   <field name="FloorDestination" required="N"/>
   <field name="FloorRoutingInst" required="N"/>
   <field name="Tag9355" required="N"/>
   <field name="Tag20012" required="N"/>
   <field name="Tag21005" required="N"/>
   <field name="Tag21008" required="N"/>
   <field name="Tag21010" required="N"/>
   <field name="Tag22021" required="N"/>
   <field name="Tag22022" required="N"/>
   <field name="Tag22025" required="N"/>
   <field name="Tag25020" required="N"/>
   <field name="Tag25025" required="N"/>
  </message>
  <message name="OrderStatusRequest" msgtype="H" msgcat="app">
   <field name="ClOrdID" required="N"/>
   <field name="Symbol" required="N"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="OrderID" required="N"/>
   <field name="Side" required="N"/>
  </message>
  <message name="ExecutionReport" msgtype="8" msgcat="app">
   <field name="ExecTransType" required="Y"/>
   <field name="ExecType" required="Y"/>
   <field name="OrderID" required="N"/>
   <field name="ExecID" required="N"/>
   <field name="OrdStatus" required="N"/>
   <field name="Side" required="N"/>
   <field name="LeavesQty" required="N"/>
   <field name="CumQty" required="N"/>
   <field name="AvgPx" required="N"/>
   <field name="Symbol" required="N"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="Account" required="N"/>
   <field name="ClOrdID" required="N"/>
   <field name="ExecRefID" required="N"/>
   <field name="LastPx" required="N"/>
   <field name="LastShares" required="N"/>
   <field name="OrderQty" required="N"/>
   <field name="OrigClOrdID" required="N"/>
   <field name="Price" required="N"/>
   <field name="Text" required="N"/>
   <field name="TransactTime" required="N"/>
   <field name="OrdRejReason" required="N"/>
   <field name="SecondaryOrderID" required="N"/>
   <field name="ExecRestatementReason" required="N"/>
   <group name="NoContraBrokers" required="N"><field name="ContraBroker" required="N"/></group>
   <field name="MassCancelID" required="N"/>
   <field name="CancelledOrderCount" required="N"/>
   <field name="AccessFee" required="N"/>
   <field name="OrigCompID" required="N"/>
   <field name="OrigSubID" required="N"/>
   <field name="WorkingPrice" required="N"/>
   <field name="InitialDisplayPrice" required="N"/>
   <field name="TradeLiquidityIndicator" required="N"/>
   <field name="FeeCode" required="N"/>
   <field name="ExecInst" required="N"/>
   <field name="OrdType" required="N"/>
   <field name="Rule80A" required="N"/>
   <field name="TimeInForce" required="N"/>
   <field name="OpenClose" required="N"/>
   <field name="StopPx" required="N"/>
   <field name="MaxFloor" required="N"/>
   <field name="ExpireTime" required="N"/>
   <field name="ClearingFirm" required="N"/>
   <field name="ClearingAccount" required="N"/>
   <field name="TargetPartyID" required="N"/>
   <field name="DisplayRange" required="N"/>
   <field name="ClearingOptionalData" required="N"/>
   <field name="ExtendedExecInst" required="N"/>
   <field name="DiscretionAmount" required="N"/>
  </message>
  <message name="OrderCancelReject" msgtype="9" msgcat="app">
   <field name="OrdStatus" required="Y"/>
   <field name="CxlRejResponseTo" required="Y"/>
   <field name="OrderID" required="N"/>
   <field name="ClOrdID" required="N"/>
   <field name="OrigClOrdID" required="N"/>
   <field name="Account" required="N"/>
   <field name="Text" required="N"/>
   <field name="TransactTime" required="N"/>
   <field name="CxlRejReason" required="N"/>
   <field name="MassCancelID" required="N"/>
   <field name="OrigCompID" required="N"/>
   <field name="OrigSubID" required="N"/>
  </message>
  <message name="BusinessMessageReject" msgtype="j" msgcat="app">
   <field name="RefMsgType" required="Y"/>
   <field name="BusinessRejectReason" required="Y"/>
   <field name="RefSeqNum" required="N"/>
   <field name="Text" required="N"/>
  </message>
  <message name="TradeCancelCorrect" msgtype="UCC" msgcat="app">
   <field name="ExecID" required="Y"/>
   <field name="ExecRefID" required="Y"/>
   <field name="ExecTransType" required="Y"/>
   <field name="OrderID" required="Y"/>
   <field name="ClOrdID" required="Y"/>
   <field name="Side" required="Y"/>
   <field name="LastPx" required="Y"/>
   <field name="LastShares" required="Y"/>
   <field name="OrigTime" required="Y"/>
   <field name="TransactTime" required="Y"/>
   <field name="Symbol" required="N"/>
   <field name="SymbolSfx" required="N"/>
   <field name="SecurityType" required="N"/>
   <field name="MaturityMonthYear" required="N"/>
   <field name="MaturityDay" required="N"/>
   <field name="PutOrCall" required="N"/>
   <field name="StrikePrice" required="N"/>
   <field name="Text" required="N"/>
   <field name="ClearingFirm" required="N"/>
   <field name="ClearingAccount" required="N"/>
   <field name="CorrectedPrice" required="N"/>
   <field name="OrigCompID" required="N"/>
   <field name="OrigSubID" required="N"/>
   <field name="TradeLiquidityIndicator" required="N"/>
   <field name="FeeCode" required="N"/>
  </message>
 </messages>
 <components/>
 <fields>
  <field number="1" name="Account" type="STRING"></field>
  <field number="6" name="AvgPx" type="PRICE"></field>
  <field number="7" name="BeginSeqNo" type="INT"></field>
  <field number="8" name="BeginString" type="STRING"></field>
  <field number="9" name="BodyLength" type="INT"></field>
  <field number="10" name="CheckSum" type="STRING"></field>
  <field number="11" name="ClOrdID" type="STRING"></field>
  <field number="14" name="CumQty" type="QTY"></field>
  <field number="16" name="EndSeqNo" type="INT"></field>
  <field number="17" name="ExecID" type="STRING"></field>
  <field number="18" name="ExecInst" type="MULTIPLEVALUESTRING"><value enum="f" description="V0"/><value enum="P" description="V1"/><value enum="R" description="V2"/><value enum="Q" description="V3"/><value enum="U" description="V4"/><value enum="M" description="V5"/><value enum="m" description="V6"/><value enum="L" description="V7"/><value enum="d" description="V8"/><value enum="r" description="V9"/><value enum="o" description="V10"/><value enum="c" description="V11"/><value enum="a" description="V12"/><value enum="G" description="V13"/></field>
  <field number="19" name="ExecRefID" type="STRING"></field>
  <field number="20" name="ExecTransType" type="CHAR"><value enum="0" description="V0"/><value enum="1" description="V1"/><value enum="2" description="V2"/><value enum="3" description="V3"/></field>
  <field number="21" name="HandlInst" type="CHAR"><value enum="1" description="V0"/><value enum="2" description="V1"/><value enum="3" description="V2"/></field>
  <field number="31" name="LastPx" type="PRICE"></field>
  <field number="32" name="LastShares" type="QTY"></field>
  <field number="34" name="MsgSeqNum" type="INT"></field>
  <field number="35" name="MsgType" type="STRING"></field>
  <field number="36" name="NewSeqNo" type="INT"></field>
  <field number="37" name="OrderID" type="STRING"></field>
  <field number="38" name="OrderQty" type="QTY"></field>
  <field number="39" name="OrdStatus" type="CHAR"><value enum="0" description="V0"/><value enum="1" description="V1"/><value enum="2" description="V2"/><value enum="3" description="V3"/><value enum="4" description="V4"/><value enum="5" description="V5"/><value enum="6" description="V6"/><value enum="8" description="V7"/><value enum="A" description="V8"/><value enum="C" description="V9"/><value enum="E" description="V10"/></field>
  <field number="40" name="OrdType" type="CHAR"><value enum="1" description="V0"/><value enum="2" description="V1"/><value enum="3" description="V2"/><value enum="4" description="V3"/><value enum="P" description="V4"/></field>
  <field number="41" name="OrigClOrdID" type="STRING"></field>
  <field number="42" name="OrigTime" type="UTCTIMESTAMP"></field>
  <field number="43" name="PossDupFlag" type="BOOLEAN"></field>
  <field number="44" name="Price" type="PRICE"></field>
  <field number="45" name="RefSeqNum" type="INT"></field>
  <field number="47" name="Rule80A" type="CHAR"><value enum="A" description="V0"/><value enum="P" description="V1"/><value enum="R" description="V2"/><value enum="C" description="V3"/><value enum="U" description="V4"/><value enum="F" description="V5"/><value enum="B" description="V6"/><value enum="M" description="V7"/><value enum="N" description="V8"/><value enum="J" description="V9"/><value enum="L" description="V10"/></field>
  <field number="49" name="SenderCompID" type="STRING"></field>
  <field number="50" name="SenderSubID" type="STRING"></field>
  <field number="52" name="SendingTime" type="UTCTIMESTAMP"></field>
  <field number="54" name="Side" type="CHAR"><value enum="1" description="V0"/><value enum="2" description="V1"/><value enum="5" description="V2"/><value enum="6" description="V3"/></field>
  <field number="55" name="Symbol" type="STRING"></field>
  <field number="56" name="TargetCompID" type="STRING"></field>
  <field number="57" name="TargetSubID" type="STRING"></field>
  <field number="58" name="Text" type="STRING"></field>
  <field number="59" name="TimeInForce" type="CHAR"><value enum="0" description="V0"/><value enum="1" description="V1"/><value enum="2" description="V2"/><value enum="3" description="V3"/><value enum="4" description="V4"/><value enum="5" description="V5"/><value enum="6" description="V6"/><value enum="7" description="V7"/><value enum="R" description="V8"/><value enum="E" description="V9"/><value enum="X" description="V10"/><value enum="T" description="V11"/><value enum="W" description="V12"/></field>
  <field number="60" name="TransactTime" type="UTCTIMESTAMP"></field>
  <field number="65" name="SymbolSfx" type="STRING"></field>
  <field number="77" name="OpenClose" type="CHAR"><value enum="O" description="V0"/><value enum="C" description="V1"/><value enum="N" description="V2"/></field>
  <field number="95" name="RawDataLength" type="LENGTH"></field>
  <field number="96" name="RawData" type="DATA"></field>
  <field number="97" name="PossResend" type="BOOLEAN"></field>
  <field number="98" name="EncryptMethod" type="INT"><value enum="0" description="V0"/></field>
  <field number="99" name="StopPx" type="PRICE"></field>
  <field number="100" name="ExDestination" type="STRING"></field>
  <field number="102" name="CxlRejReason" type="INT"></field>
  <field number="103" name="OrdRejReason" type="INT"></field>
  <field number="108" name="HeartBtInt" type="INT"></field>
  <field number="109" name="ClientID" type="STRING"></field>
  <field number="110" name="MinQty" type="QTY"></field>
  <field number="111" name="MaxFloor" type="QTY"></field>
  <field number="112" name="TestReqID" type="STRING"></field>
  <field number="114" name="LocateReqd" type="BOOLEAN"></field>
  <field number="115" name="OnBehalfOfCompID" type="STRING"></field>
  <field number="116" name="OnBehalfOfSubID" type="STRING"></field>
  <field number="122" name="OrigSendingTime" type="UTCTIMESTAMP"></field>
  <field number="123" name="GapFillFlag" type="BOOLEAN"></field>
  <field number="126" name="ExpireTime" type="UTCTIMESTAMP"></field>
  <field number="128" name="DeliverToCompID" type="STRING"></field>
  <field number="129" name="DeliverToSubID" type="STRING"></field>
  <field number="141" name="ResetSeqNumFlag" type="BOOLEAN"></field>
  <field number="142" name="SenderLocationID" type="STRING"></field>
  <field number="143" name="TargetLocationID" type="STRING"></field>
  <field number="144" name="OnBehalfOfLocationID" type="STRING"></field>
  <field number="145" name="DeliverToLocationID" type="STRING"></field>
  <field number="150" name="ExecType" type="CHAR"><value enum="0" description="V0"/><value enum="1" description="V1"/><value enum="2" description="V2"/><value enum="3" description="V3"/><value enum="4" description="V4"/><value enum="5" description="V5"/><value enum="6" description="V6"/><value enum="8" description="V7"/><value enum="A" description="V8"/><value enum="C" description="V9"/><value enum="D" description="V10"/><value enum="E" description="V11"/><value enum="M" description="V12"/></field>
  <field number="151" name="LeavesQty" type="QTY"></field>
  <field number="167" name="SecurityType" type="STRING"></field>
  <field number="198" name="SecondaryOrderID" type="STRING"></field>
  <field number="200" name="MaturityMonthYear" type="STRING"></field>
  <field number="201" name="PutOrCall" type="INT"><value enum="0" description="V0"/><value enum="1" description="V1"/></field>
  <field number="202" name="StrikePrice" type="PRICE"></field>
  <field number="205" name="MaturityDay" type="INT"></field>
  <field number="211" name="PegDifference" type="PRICEOFFSET"></field>
  <field number="369" name="LastMsgSeqNumProcessed" type="INT"></field>
  <field number="371" name="RefTagID" type="INT"></field>
  <field number="372" name="RefMsgType" type="STRING"></field>
  <field number="373" name="SessionRejectReason" type="INT"></field>
  <field number="375" name="ContraBroker" type="STRING"></field>
  <field number="378" name="ExecRestatementReason" type="INT"></field>
  <field number="380" name="BusinessRejectReason" type="INT"></field>
  <field number="382" name="NoContraBrokers" type="INT"></field>
  <field number="383" name="MaxMessageSize" type="INT"></field>
  <field number="423" name="PriceType" type="STRING"></field>
  <field number="434" name="CxlRejResponseTo" type="CHAR"><value enum="1" description="V0"/><value enum="2" description="V1"/></field>
  <field number="439" name="ClearingFirm" type="STRING"></field>
  <field number="440" name="ClearingAccount" type="STRING"></field>
  <field number="553" name="Username" type="STRING"></field>
  <field number="554" name="Password" type="STRING"></field>
  <field number="1462" name="TargetPartyID" type="STRING"></field>
  <field number="5700" name="LocateBroker" type="STRING"></field>
  <field number="7692" name="RiskReset" type="STRING"></field>
  <field number="7693" name="MassCancel" type="CHAR"><value enum="1" description="V0"/><value enum="2" description="V1"/><value enum="3" description="V2"/><value enum="4" description="V3"/></field>
  <field number="7695" name="MassCancelID" type="STRING"></field>
  <field number="7696" name="CancelledOrderCount" type="INT"></field>
  <field number="7697" name="MassCancelLockout" type="CHAR"><value enum="0" description="V0"/><value enum="1" description="V1"/></field>
  <field number="7698" name="CustomGroupIDCnt" type="INT"></field>
  <field number="7699" name="CustomGroupID" type="INT"></field>
  <field number="7700" name="MassCancelInst" type="STRING"></field>
  <field number="7928" name="PreventMemberMatch" type="STRING"></field>
  <field number="7933" name="RoutingFirmID" type="STRING"></field>
  <field number="8013" name="CancelOnDisconnect" type="BOOLEAN"></field>
  <field number="8020" name="DisplayRange" type="QTY"></field>
  <field number="9303" name="RoutingInst" type="STRING"></field>
  <field number="9324" name="ClearingOptionalData" type="STRING"></field>
  <field number="9350" name="RouteDeliveryMethod" type="STRING"><value enum="RTI" description="V0"/><value enum="RTF" description="V1"/></field>
  <field number="9355" name="Tag9355" type="STRING"></field>
  <field number="9370" name="AuctionId" type="STRING"></field>
  <field number="9400" name="RoutStrategy" type="STRING"></field>
  <field number="9416" name="ExtendedExecInst" type="CHAR"><value enum="N" description="V0"/><value enum="R" description="V1"/><value enum="P" description="V2"/><value enum="T" description="V3"/><value enum="X" description="V4"/></field>
  <field number="9465" name="OrderOrigin" type="STRING"></field>
  <field number="9479" name="DisplayIndicator" type="CHAR"><value enum="V" description="V0"/><value enum="S" description="V1"/><value enum="L" description="V2"/><value enum="M" description="V3"/><value enum="P" description="V4"/><value enum="m" description="V5"/><value enum="R" description="V6"/><value enum="r" description="V7"/><value enum="I" description="V8"/><value enum="v" description="V9"/><value enum="N" description="V10"/></field>
  <field number="9618" name="MaxRemovePct" type="INT"></field>
  <field number="9619" name="CancelOrigOnReject" type="BOOLEAN"></field>
  <field number="9620" name="CorrectedPrice" type="PRICE"></field>
  <field number="9621" name="AccessFee" type="AMT"></field>
  <field number="9622" name="DiscretionAmount" type="PRICEOFFSET"></field>
  <field number="9688" name="OrigCompID" type="STRING"></field>
  <field number="9689" name="OrigSubID" type="STRING"></field>
  <field number="9690" name="WorkingPrice" type="PRICE"></field>
  <field number="9691" name="InitialDisplayPrice" type="PRICE"></field>
  <field number="9730" name="TradeLiquidityIndicator" type="STRING"></field>
  <field number="9732" name="AttributedQuote" type="CHAR"><value enum="N" description="V0"/><value enum="Y" description="V1"/><value enum="R" description="V2"/><value enum="C" description="V3"/><value enum="Z" description="V4"/></field>
  <field number="9882" name="FeeCode" type="STRING"></field>
  <field number="20012" name="Tag20012" type="STRING"></field>
  <field number="21005" name="Tag21005" type="STRING"></field>
  <field number="21008" name="Tag21008" type="STRING"></field>
  <field number="21010" name="Tag21010" type="STRING"></field>
  <field number="21097" name="FrequentTraderID" type="STRING"></field>
  <field number="22003" name="ORS" type="STRING"></field>
  <field number="22006" name="Compression" type="STRING"></field>
  <field number="22017" name="SessionEligibility" type="STRING"></field>
  <field number="22021" name="Tag22021" type="STRING"></field>
  <field number="22022" name="Tag22022" type="STRING"></field>
  <field number="22025" name="Tag22025" type="STRING"></field>
  <field number="22100" name="FloorDestination" type="STRING"></field>
  <field number="22303" name="FloorRoutingInst" type="STRING"></field>
  <field number="25020" name="Tag25020" type="STRING"></field>
  <field number="25025" name="Tag25025" type="STRING"></field>
 </fields>
</fix>
