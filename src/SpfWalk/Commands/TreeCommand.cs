using System.CommandLine;
using System.Text.Json;
using SpfWalk.Tables;

namespace SpfWalk.Commands;

/// <summary><c>spfwalk tree DOMAIN</c></summary>
internal sealed class TreeCommand : Command, IHasExamples
{
    private readonly Argument<string> domain = new("DOMAIN") { Description = "A sender domain" };

    public TreeCommand(Terminal terminal) : base("tree", "Draws a domain's tree of includes, with look-up counts and problems.")
    {
        Arguments.Add(domain);
        this.AddOptions([.. Flags.ForWalking, Flags.Json]);
        SetAction(async (parsed, _) => (int)await RunAsync(parsed, terminal.Output));
    }

    public string Examples => "spfwalk tree github.com";

    private async Task<ExitCode> RunAsync(ParseResult parsed, TextWriter output)
    {
        if (DomainInput.Read([parsed.GetRequiredValue(domain)], []).Keys.ToList() is not [var name])
            throw new InputException("tree takes one domain");
        var walk = await parsed.Walker().WalkAsync(name);
        var section = Section.From(name, walk, DateTimeOffset.UtcNow);
        if (parsed.GetValue(Flags.Json))
        {
            Json.Write(output, json =>
            {
                json.WriteString("domain", name.Value);
                json.WriteString("status", Words.Name(section.Status));
                WriteNode(json, walk.Tree);
            });
        }
        else
        {
            var facts =
                $"{Words.Name(section.Status)}, {Words.Count(walk.Tree.Lookups, "look-up")}, {Words.Networks(walk.Addresses)}";
            output.WriteLine($"{name}  {Terminal.Paint($"({facts})", Colour.Faint)}");
            Draw(output, walk.Tree, "");
        }
        return Section.ExitCodeOf([section]);
    }

    private static void Draw(TextWriter output, WalkNode node, string indent)
    {
        foreach (var note in node.Notes)
        {
            var text = Terminal.Paint($"! {note.Text}", note.IsFault ? Colour.Red : Colour.Yellow);
            output.WriteLine($"{indent}{(node.Children.Count > 0 ? "│ " : "")}{text}");
        }
        foreach (var child in node.Children)
        {
            var isLast = child == node.Children[^1];
            var cost = child.Lookups == 0
                ? ""
                : "  " + Terminal.Paint($"({Words.Count(child.Lookups, "look-up")})", Colour.Faint);
            output.WriteLine($"{indent}{(isLast ? "└─" : "├─")} {child.Step.Term}{cost}");
            Draw(output, child, indent + (isLast ? "   " : "│  "));
        }
    }

    private static void WriteNode(Utf8JsonWriter json, WalkNode node)
    {
        json.WriteString("record", node.Record);
        json.WriteNumber("lookups", node.Lookups);
        json.WriteNotes(node.Notes);
        json.WriteObjects("terms", node.Children, child =>
        {
            json.WriteString("term", child.Step.Term);
            WriteNode(json, child);
        });
    }
}
