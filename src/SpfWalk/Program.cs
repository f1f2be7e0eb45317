using System.CommandLine;
using Shared;
using SpfWalk;
using SpfWalk.Commands;

var terminal = new Terminal(
    new StreamWriter(Console.OpenStandardOutput(), bufferSize: 65_536),
    new StreamWriter(Console.OpenStandardError()) { AutoFlush = true });
var root = new TableCommand(terminal);
// No response files: @example.com is a domain.
var parsed = root.Parse(CommandLineFault.WithHelpAsFlag(args), new ParserConfiguration { ResponseFileTokenReplacer = null });
try
{
    if (Usage.Fault(parsed) is { } fault)
        throw new InputException(CommandLineFault.WithHelp(fault, parsed, "spfwalk"));
    var code = await parsed.InvokeAsync(new InvocationConfiguration
    {
        Output = terminal.Output,
        EnableDefaultExceptionHandler = false,
        ProcessTerminationTimeout = null,
    });
    terminal.Output.Flush();
    return code;
}
catch (InputException error)
{
    terminal.Fault(error.Message);
    return (int)ExitCode.Usage;
}
catch (Exception error) when (error is IOException or UnauthorizedAccessException)
{
    terminal.Fault(AtomicFile.CannotWrite("standard output", error).Message);
    return (int)ExitCode.Failure;
}
