namespace Greylist.Commands;

internal sealed class SuggestCommand() : Subcommand("suggest", "Not available yet.", "greylist suggest")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("suggest is not available yet");
}
