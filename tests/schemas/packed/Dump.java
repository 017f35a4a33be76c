import belfry.sbe.MessageHeaderDecoder;
import java.io.File;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.StringJoiner;
import javax.xml.parsers.DocumentBuilderFactory;
import org.agrona.DirectBuffer;
import org.agrona.concurrent.UnsafeBuffer;
import org.w3c.dom.Element;
import org.w3c.dom.Node;

/** Calls every accessor that the schema names, on each message of standard input, and prints the values as JSON. */
public class Dump {
    public static void main(String[] args) throws Exception {
        var schema = DocumentBuilderFactory.newInstance().newDocumentBuilder().parse(new File(args[0]));
        var found = schema.getElementsByTagName("sbe:message");
        var messages = new HashMap<Integer, Element>();
        for (int i = 0; i < found.getLength(); i++) {
            var message = (Element) found.item(i);
            messages.put(Integer.valueOf(message.getAttribute("id")), message);
        }
        var buffer = new UnsafeBuffer(System.in.readAllBytes());
        var header = new MessageHeaderDecoder();
        for (int at = 0; at < buffer.capacity(); at += (int) header.messageLength()) {
            var message = messages.get(header.wrap(buffer, at).templateId());
            var kind = Class.forName("belfry.sbe." + message.getAttribute("name") + "Decoder");
            var decoder = kind.getConstructor().newInstance();
            kind.getMethod("wrapAndApplyHeader", DirectBuffer.class, int.class, MessageHeaderDecoder.class)
                .invoke(decoder, buffer, at, header);
            System.out.println("[\"" + message.getAttribute("name") + "\"," + fields(message, decoder) + "]");
            if ((int) call(decoder, "limit") != at + header.messageLength()) {
                throw new AssertionError(kind + " did not end where the header says");
            }
        }
    }

    static String fields(Element parent, Object decoder) throws Exception {
        var pairs = new StringJoiner(",", "{", "}");
        for (Node node = parent.getFirstChild(); node != null; node = node.getNextSibling()) {
            if (node instanceof Element field) {
                pairs.add("\"" + field.getAttribute("name") + "\":" + value(field, decoder));
            }
        }
        return pairs.toString();
    }

    static String value(Element field, Object decoder) throws Exception {
        var name = field.getAttribute("name");
        var value = call(decoder, name);
        if (value instanceof Iterable<?> group) {
            var entries = new StringJoiner(",", "[", "]");
            for (var entry : group) {
                entries.add(fields(field, entry));
            }
            return entries.toString();
        }
        if (value instanceof String text) {
            return "\"" + HexFormat.of().formatHex(text.getBytes(StandardCharsets.UTF_8)) + "\"";
        }
        var optional = field.getAttribute("presence").equals("optional");
        if (value instanceof Enum<?> word) {
            return optional && word.name().equals("NULL_VAL") ? "null" : "\"" + word.name() + "\"";
        }
        return optional && value.equals(call(decoder, name + "NullValue")) ? "null" : value.toString();
    }

    static Object call(Object decoder, String name) throws Exception {
        return decoder.getClass().getMethod(name).invoke(decoder);
    }
}
