import { Command, CommanderError } from 'commander';
import { messageOf } from '../../platform/log.ts';
import { BlockedError } from '../client/access.ts';
import { CliError, EXIT } from '../client/errors.ts';
import { readManifest } from '../local/package-root.ts';
import { addAgentConfigCommands } from './commands/agent-config.ts';
import { addClusterCommands } from './commands/cluster.ts';
import { addDeployCommand } from './commands/deploy.ts';
import { addDevCommand } from './commands/dev.ts';
import { addDoctorCommand } from './commands/doctor.ts';
import { addInitCommand } from './commands/init.ts';
import { addParkedCommands } from './commands/parked.ts';
import { addSourceMapCommands } from './commands/sourcemaps.ts';
import { addStatusCommand } from './commands/status.ts';
import { addTailCommand } from './commands/tail.ts';
import { withNpmOptions } from './npm-options.ts';
import { examples, progress, tolerateClosedOutput } from './output.ts';

const EXIT_CODES = `

Exit codes:
  0  done
  ${EXIT.failed}  failed, or found a problem
  ${EXIT.usage}  wrong usage
  ${EXIT.unreachable}  the Worker could not be reached
  ${EXIT.unauthorised}  the token is missing or wrong`;

function createProgram(): Command {
  const { description, version } = readManifest();
  const program = new Command('apm-edge')
    .description(description)
    .version(version)
    // Positional options let `sourcemaps upload --version` mean the service's version and not the command's.
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('Add --help for the options and examples.')
    .addHelpText('after', examples('dev --demo', 'init my-apm', 'doctor --url https://apm.example.com') + EXIT_CODES);
  addDevCommand(program);
  addInitCommand(program);
  addDeployCommand(program);
  addDoctorCommand(program);
  addStatusCommand(program);
  addTailCommand(program);
  addSourceMapCommands(program);
  addClusterCommands(program);
  addParkedCommands(program);
  addAgentConfigCommands(program);
  return program;
}

export async function run(argv: string[]): Promise<void> {
  tolerateClosedOutput();
  try {
    await createProgram().parseAsync(withNpmOptions(argv.slice(2), process.env), { from: 'user' });
  } catch (error) {
    // Commander has already printed the message of its own errors.
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode && EXIT.usage;
      return;
    }
    process.exitCode = error instanceof CliError ? error.exitCode : EXIT.failed;
    if (argv.includes('--json')) console.log(JSON.stringify({ error: messageOf(error) }));
    progress(`error: ${messageOf(error)}`);
    if (process.exitCode === EXIT.unauthorised && !(error instanceof BlockedError))
      progress('Give the token with --token or APM_EDGE_TOKEN.');
  }
}
