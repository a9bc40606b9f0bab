import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Future;
import org.apache.avro.Conversions;
import org.apache.avro.Schema;
import org.apache.avro.data.TimeConversions;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.message.BinaryMessageEncoder;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteBufferSerializer;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Sends purchases as single-object Avro, knowing nothing of pitwcc.
 *
 * <p>Arguments: the brokers, the topic, a file of rows, and a schema file for each version. A row is
 * its partition, version, id, time, card, merchant and amount, with tabs between.
 */
public class PurchaseProducer {
  public static void main(String[] arguments) throws Exception {
    GenericData model = new GenericData();
    model.addLogicalTypeConversion(new Conversions.DecimalConversion());
    model.addLogicalTypeConversion(new Conversions.UUIDConversion());
    model.addLogicalTypeConversion(new TimeConversions.TimestampMicrosConversion());
    List<Schema> schemas = new ArrayList<>();
    List<BinaryMessageEncoder<GenericRecord>> encoders = new ArrayList<>();
    for (String file : List.of(arguments).subList(3, arguments.length)) {
      Schema schema = new Schema.Parser().parse(Path.of(file).toFile());
      schemas.add(schema);
      encoders.add(new BinaryMessageEncoder<>(model, schema));
    }

    Map<String, Object> properties = Map.of("bootstrap.servers", arguments[0]);
    List<Future<?>> receipts = new ArrayList<>();
    try (KafkaProducer<String, ByteBuffer> producer =
        new KafkaProducer<>(properties, new StringSerializer(), new ByteBufferSerializer())) {
      for (String line : Files.readAllLines(Path.of(arguments[2]))) {
        String[] cells = line.split("\t", -1);
        int partition = Integer.parseInt(cells[0]);
        int version = Integer.parseInt(cells[1]);
        ByteBuffer value = encoders.get(version).encode(purchase(schemas.get(version), cells));
        receipts.add(producer.send(new ProducerRecord<>(arguments[1], partition, cells[2], value)));
      }
    }
    for (Future<?> receipt : receipts) {
      receipt.get();
    }
  }

  private static GenericRecord purchase(Schema schema, String[] cells) {
    GenericRecord purchase = new GenericData.Record(schema);
    purchase.put("id", UUID.fromString(cells[2]));
    purchase.put("at", Instant.parse(cells[3]));
    purchase.put("card", nested(schema, "card", "number", cells[4]));
    purchase.put("merchant", nested(schema, "merchant", "code", cells[5]));
    purchase.put("amount", cells[6].isEmpty() ? null : new BigDecimal(cells[6]));
    if (schema.getField("channel") != null) {
      purchase.put("channel", "web");
    }
    return purchase;
  }

  /** An empty cell is a null record where the schema allows one, and otherwise a null in it. */
  private static GenericRecord nested(Schema outer, String name, String field, String cell) {
    Schema schema = outer.getField(name).schema();
    if (schema.isUnion() && cell.isEmpty()) {
      return null;
    }
    GenericRecord inner =
        new GenericData.Record(schema.isUnion() ? schema.getTypes().get(1) : schema);
    inner.put(field, cell.isEmpty() ? null : cell);
    return inner;
  }
}
