import exchange.core2.collections.objpool.ObjectsPool;
import exchange.core2.core.common.CoreSymbolSpecification;
import exchange.core2.core.common.MatcherEventType;
import exchange.core2.core.common.MatcherTradeEvent;
import exchange.core2.core.common.OrderAction;
import exchange.core2.core.common.OrderType;
import exchange.core2.core.common.SymbolType;
import exchange.core2.core.common.cmd.CommandResultCode;
import exchange.core2.core.common.cmd.OrderCommand;
import exchange.core2.core.common.config.LoggingConfiguration;
import exchange.core2.core.orderbook.OrderBookDirectImpl;
import exchange.core2.core.orderbook.OrderBookEventsHelper;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Scanner;

/**
 * Each line of input names a file of the numbers that bare_flow.py makes. That flow goes through a new book, and the
 * answer is a line: nanoseconds of this thread's CPU, trades, and shares traded.
 */
public class ExchangeCore {
    static final int ADD = 0, IOC = 1, CANCEL = 2, REPLACE = 3, WIDTH = 5;
    static final CoreSymbolSpecification SYMBOL = CoreSymbolSpecification.builder()
            .symbolId(1).type(SymbolType.CURRENCY_EXCHANGE_PAIR).baseScaleK(1).quoteScaleK(1).build();
    // Large enough that no finished order or price level is dropped instead of reused.
    static final ObjectsPool POOL = new ObjectsPool(Map.of(
            ObjectsPool.DIRECT_ORDER, 1 << 20, ObjectsPool.DIRECT_BUCKET, 1 << 16, ObjectsPool.ART_NODE_4, 1 << 15,
            ObjectsPool.ART_NODE_16, 1 << 14, ObjectsPool.ART_NODE_48, 1 << 13, ObjectsPool.ART_NODE_256, 1 << 12));

    final OrderBookDirectImpl book = new OrderBookDirectImpl(
            SYMBOL, POOL, OrderBookEventsHelper.NON_POOLED_EVENTS_HELPER, LoggingConfiguration.DEFAULT);
    final OrderCommand command = new OrderCommand();
    long trades, volume;

    void apply(int code, int number, boolean buying, int cents, long size) {
        command.orderId = number;
        command.matcherEvent = null;
        if (code == CANCEL || code == REPLACE) {
            if (book.cancelOrder(command) != CommandResultCode.SUCCESS) {
                throw new IllegalStateException("order " + number + " is live in Belfry, and not here");
            }
            if (code == CANCEL) {
                return;
            }
            size = command.matcherEvent.size;
            command.matcherEvent = null;
        }
        command.orderType = code == IOC ? OrderType.IOC : OrderType.GTC;
        command.action = buying ? OrderAction.BID : OrderAction.ASK;
        command.price = command.reserveBidPrice = cents;
        command.size = size;
        book.newOrder(command);
        for (MatcherTradeEvent event = command.matcherEvent; event != null; event = event.nextEvent) {
            if (event.eventType == MatcherEventType.TRADE) {
                trades++;
                volume += event.size;
            }
        }
    }

    void run(int[] flow) {
        for (int at = 0; at < flow.length; at += WIDTH) {
            apply(flow[at], flow[at + 1], flow[at + 2] == 1, flow[at + 3], flow[at + 4]);
        }
    }

    public static void main(String[] arguments) throws Exception {
        var clock = ManagementFactory.getThreadMXBean();
        for (var input = new Scanner(System.in); input.hasNextLine(); ) {
            byte[] bytes = Files.readAllBytes(Path.of(input.nextLine()));
            int[] flow = new int[bytes.length / Integer.BYTES];
            ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder()).asIntBuffer().get(flow);
            var driver = new ExchangeCore();
            long start = clock.getCurrentThreadCpuTime();
            driver.run(flow);
            System.out.println((clock.getCurrentThreadCpuTime() - start) + " " + driver.trades + " " + driver.volume);
        }
    }
}
