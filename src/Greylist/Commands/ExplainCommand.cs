namespace Greylist.Commands;

internal sealed class ExplainCommand() : Subcommand("explain", "Not available yet.", "greylist explain")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("explain is not available yet");
}
