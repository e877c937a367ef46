import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import scala.jdk.javaapi.CollectionConverters;
import viper.silicon.SiliconRunnerInstance;

/** Runs Silicon once for each line of input, whose arguments are separated by NUL. */
public class Worker {
    public static void main(String[] unused) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        System.out.println("pancake-worker-idle");
        for (String line; (line = input.readLine()) != null; ) {
            var silicon = new SiliconRunnerInstance();
            try {
                var arguments = CollectionConverters.asScala(Arrays.asList(line.split("\0"))).toList();
                silicon.execute(arguments, scala.Option.empty());
            } catch (Throwable error) {
                System.out.println(error);
            } finally {
                if (silicon.siliconInstance() != null) {
                    silicon.siliconInstance().stop();
                }
            }
            System.out.println("pancake-worker-idle");
        }
        System.exit(0);
    }
}
