namespace Greylist.Commands;

internal sealed class CheckCommand() : Subcommand("check", "Not available yet.", "greylist check")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("check is not available yet");
}
