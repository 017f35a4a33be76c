import belfry.sbe.MessageHeaderDecoder;
import belfry.sbe.TradeDecoder;
import java.math.BigDecimal;
import org.agrona.concurrent.UnsafeBuffer;

/** Prints the trades among the packed events on standard input. */
public class Trades {
    public static void main(String[] args) throws Exception {
        var buffer = new UnsafeBuffer(System.in.readAllBytes());
        var header = new MessageHeaderDecoder();
        var trade = new TradeDecoder();
        for (int at = 0; at < buffer.capacity(); at += (int) header.messageLength()) {
            if (header.wrap(buffer, at).templateId() == TradeDecoder.TEMPLATE_ID) {
                trade.wrapAndApplyHeader(buffer, at, header);
                // Text can only be read in the schema's order.
                String buyer = trade.buy_member(), seller = trade.sell_member(), symbol = trade.symbol();
                var price = BigDecimal.valueOf(trade.price(), 6);
                System.out.printf("%s buys %d %s from %s at %s%n", buyer, trade.qty(), symbol, seller, price);
            }
        }
    }
}
