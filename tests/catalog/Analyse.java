import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import javax.xml.parsers.DocumentBuilderFactory;
import org.apache.lucene.analysis.*;
import org.apache.lucene.analysis.custom.CustomAnalyzer;
import org.apache.lucene.analysis.tokenattributes.CharTermAttribute;
import org.w3c.dom.*;

/** Builds a Solr schema's analysers with Lucene. Each input line is a type, a tab and a text; out come its tokens. */
public class Analyse {
    public static void main(String[] arguments) throws Exception {
        Document schema = DocumentBuilderFactory.newInstance().newDocumentBuilder().parse(new File(arguments[0]));
        Map<String, Analyzer> analysers = new HashMap<>();
        NodeList chains = schema.getElementsByTagName("analyzer");
        for (int n = 0; n < chains.getLength(); n++) {
            Element chain = (Element) chains.item(n);
            analysers.put(((Element) chain.getParentNode()).getAttribute("name"), build(chain));
        }
        PrintStream out = new PrintStream(System.out, true, "UTF-8");
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = in.readLine()) != null; ) {
            String[] parts = line.split("\t", 2);
            StringJoiner tokens = new StringJoiner(" ");
            try (TokenStream stream = analysers.get(parts[0]).tokenStream("", parts[1])) {
                CharTermAttribute term = stream.addAttribute(CharTermAttribute.class);
                stream.reset();
                while (stream.incrementToken()) tokens.add(term.toString());
                stream.end();
            }
            out.println(tokens);
        }
    }

    static Analyzer build(Element chain) throws Exception {
        CustomAnalyzer.Builder builder = CustomAnalyzer.builder();
        NodeList steps = chain.getElementsByTagName("*");
        for (int n = 0; n < steps.getLength(); n++) {
            Element step = (Element) steps.item(n);
            Map<String, String> options = new HashMap<>();
            NamedNodeMap attributes = step.getAttributes();
            for (int a = 0; a < attributes.getLength(); a++) {
                options.put(attributes.item(a).getNodeName(), attributes.item(a).getNodeValue());
            }
            String name = options.remove("class").replaceAll("^solr\\.|(CharFilter|Filter|Tokenizer)Factory$", "");
            switch (step.getTagName()) {
                case "charFilter": builder.addCharFilter(name, options); break;
                case "tokenizer": builder.withTokenizer(name, options); break;
                default: builder.addTokenFilter(name, options);
            }
        }
        return builder.build();
    }
}
