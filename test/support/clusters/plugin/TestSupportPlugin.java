import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.lucene.analysis.core.KeywordTokenizer;
import org.elasticsearch.common.settings.Setting;
import org.elasticsearch.index.analysis.TokenFilterFactory;
import org.elasticsearch.index.analysis.TokenizerFactory;
import org.elasticsearch.indices.analysis.AnalysisModule.AnalysisProvider;
import org.elasticsearch.plugins.AnalysisPlugin;
import org.elasticsearch.plugins.Plugin;
import org.elasticsearch.xpack.core.ilm.LifecycleSettings;
import org.elasticsearch.xpack.core.ilm.RolloverAction;

/** Stands in for what Elasticsearch's integration-test build leaves out and the tests need. */
public class TestSupportPlugin extends Plugin implements AnalysisPlugin {
    /** Lets templates name an ILM policy. The values are stored, and nothing acts on them. */
    @Override
    public List<Setting<?>> getSettings() {
        return List.of(RolloverAction.LIFECYCLE_ROLLOVER_ALIAS_SETTING, LifecycleSettings.LIFECYCLE_NAME_SETTING);
    }

    /** The security index, which holds API keys, cannot be created unless its e-mail analyser's parts exist. */
    @Override
    public Map<String, AnalysisProvider<TokenFilterFactory>> getTokenFilters() {
        Map<String, AnalysisProvider<TokenFilterFactory>> filters = new HashMap<>();
        for (String filter : List.of("unique", "pattern_capture")) {
            filters.put(filter, (index, environment, name, settings) -> TokenFilterFactory.IDENTITY_FILTER);
        }
        return filters;
    }

    @Override
    public Map<String, AnalysisProvider<TokenizerFactory>> getTokenizers() {
        AnalysisProvider<TokenizerFactory> wholeText =
            (index, environment, name, settings) -> TokenizerFactory.newFactory(name, KeywordTokenizer::new);
        return Map.of("uax_url_email", wholeText);
    }
}
